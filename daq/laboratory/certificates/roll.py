"""The list of certificates: which have been issued, replaced or withdrawn, and whether each is as it was issued."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter

from daq.laboratory.chain import BreakAccepted, Chain, Line, advice
from daq.laboratory.folder import Laboratory
from daq.session.recording import sha256_of
from daq.station.register import ISSUED, ROLL
from drivers.strict import suggestion
from sequences.inputs.validation import validate
from thermometry.errors import InputError

_NUMBER = r"\d{4}-\d{4,}"


class Issued(Line):
    what: Literal["issued"] = "issued"
    number: str = Field(pattern=f"^{_NUMBER}$")
    sha256: str = ""  # of its record; an earlier version listed only the number

    @property
    def needs_checksum(self) -> bool:
        return bool(self.sha256)


class Withdrawn(Line):
    what: Literal["withdrawn"] = "withdrawn"
    number: str
    by: str = Field(min_length=1, max_length=100)
    reason: str = Field(min_length=1, max_length=1000)


AnyLine = Issued | Withdrawn | BreakAccepted
_READER: TypeAdapter[AnyLine] = TypeAdapter(Annotated[AnyLine, Field(discriminator="what")])


def _parse(raw: bytes) -> AnyLine:
    return _READER.validate_json(raw) if raw.startswith(b"{") else Issued(number=raw.decode())


class _Record(BaseModel):
    """As much of a certificate's record as the list relies on."""

    job: str
    thermometer: str
    sha256: dict[str, str]
    ledger: str = ""  # its job's last checksum at the time
    follows: str = ""  # and the list's


@dataclass
class Certificate:
    number: str
    job: str
    thermometer: str
    record: dict[str, Any]
    replaced_by: str | None = None
    withdrawn: Withdrawn | None = None

    @property
    def status(self) -> str:
        return "withdrawn" if self.withdrawn else "replaced" if self.replaced_by else "valid"

    @property
    def mark(self) -> str:
        """Empty while it is valid."""
        marks = [f"replaced by {self.replaced_by}"] if self.replaced_by else []
        if line := self.withdrawn:
            marks.append(f"withdrawn by {line.by} on {line.day}: {line.reason}")
        return "; ".join(marks)


class Roll:
    def __init__(self, laboratory: Laboratory) -> None:
        self._folder = laboratory.folder / "certificates"
        self.chain: Chain[AnyLine] = Chain(laboratory, self._folder / ROLL, _parse)
        self.contents = self.chain.read()
        self._listed = {line.number: line.sha256 for line in self.contents.lines if isinstance(line, Issued)}
        self.withdrawn = {line.number: line for line in self.contents.lines if isinstance(line, Withdrawn)}
        folders = (each.name for each in self._folder.glob("*") if re.fullmatch(_NUMBER, each.name))
        # A number whose folder is lost is never used again.
        self.numbers = sorted({*self._listed, *folders})
        self.certificates: dict[str, Certificate] = {}
        self._faults: dict[str, str] = {}
        for number in self.numbers:
            self._read(number)
        self.broken = self.contents.broken or next(
            filter(None, map(self._unlisted, self.certificates.values())), None
        )

    def _read(self, number: str) -> None:
        path = self._folder / number / ISSUED
        try:
            record = json.loads(path.read_bytes())
            _Record.model_validate(record)
            found = Certificate(
                number, record["job"], record["thermometer"], record, None, self.withdrawn.get(number)
            )
            if (replaced := record["content"]["replaces"]) in self.certificates:
                self.certificates[replaced].replaced_by = number
            self.certificates[number] = found
            if record["number"] != number or self._listed.get(number, "") not in ("", sha256_of(path)):
                self._faults[number] = (
                    f"{path} has been changed, or put in the place of another, since it was issued"
                )
        except OSError as error:
            self._faults[number] = f"{error.filename}: {error.strerror}"
        except (ValueError, KeyError, TypeError):
            self._faults[number] = f"{path} is damaged"

    def _unlisted(self, certificate: Certificate) -> str | None:
        """A kill can come between a certificate's folder and its line. It then follows the last line."""
        if self._listed.get(certificate.number):
            return None
        if follows := certificate.record.get("follows"):
            is_due = self.chain.end_path.exists() and follows == self.contents.end
        else:
            is_due = certificate.number in self._listed or not any(self._listed.values())
        return None if is_due else f"{self.chain.path} lacks the certificate {certificate.number}"

    @property
    def problems(self) -> list[str]:
        """One that cannot be restored is withdrawn, and then stands in no one's way."""
        faults = [
            f"{text}; restore it from a copy, or withdraw it"
            for number, text in self._faults.items()
            if number not in self.withdrawn
        ]
        return [*([advice(self.broken)] if self.broken else []), *faults]

    def changed_files(self) -> list[str]:
        found = []
        for number, each in self.certificates.items():
            for name, sha256 in each.record["sha256"].items():
                if not (path := self._folder / number / name).is_file():
                    found.append(f"{path} is missing")
                elif sha256_of(path) != sha256:
                    found.append(f"{path} has been changed since it was issued")
        return found

    def of(self, job: str, thermometer: str) -> Certificate | None:
        """The latest."""
        own = (
            each for each in self.certificates.values() if (each.job, each.thermometer) == (job, thermometer)
        )
        return max(own, key=lambda each: each.number, default=None)

    def enter(self, number: str) -> None:
        self._listed[number] = sha256_of(self._folder / number / ISSUED)
        self.chain.add(Issued(number=number, sha256=self._listed[number]))

    def catch_up(self) -> str:
        """Lists those that an earlier version issued, or that a kill left out. Returns the last checksum."""
        for number in self.certificates:
            if not self._listed.get(number):
                self.enter(number)
        return self.chain.begin().end


def withdraw(laboratory: Laboratory, number: str, by: str, reason: str) -> Path:
    """Its files stay as they are. Returns the list's path."""
    given = {"number": number, "by": laboratory.particulars().approver(by), "reason": reason.strip()}
    line = validate(Withdrawn, given, "the withdrawal")
    with laboratory.alone():
        if number not in (roll := Roll(laboratory)).numbers:
            raise InputError(
                f"{laboratory.folder} has no certificate {number!r}; {suggestion(number, roll.numbers)}"
            )
        if number in roll.withdrawn:
            raise InputError(f"certificate {number} is withdrawn already")
        if roll.broken:
            raise InputError(advice(roll.broken))
        roll.catch_up()
        roll.chain.add(line)
    return roll.chain.path
