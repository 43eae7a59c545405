"""Drafts, which may be made again at will, and issued certificates, which never change."""

import json
import re
import shutil
from datetime import datetime
from pathlib import Path
from typing import Any

from daq.laboratory.certificates.content import Content, Edition, content_of, readings_of
from daq.laboratory.folder import Laboratory, file_name, write_whole
from daq.laboratory.jobs.status import JobAssessment
from daq.session.locks import hold_session
from daq.session.recording import sha256_of
from daq.station.register import ISSUED
from drivers.strict import suggestion
from thermometry.errors import InputError

MOST_CHARACTERS = 500


def _roll(laboratory: Laboratory) -> Path:
    """Lists the numbers once more, so that one whose folder is lost is missed, and is never used again."""
    return laboratory.folder / "certificates" / "issued.txt"


def _folders(laboratory: Laboratory) -> list[Path]:
    roll = _roll(laboratory)
    names = roll.read_text(encoding="ascii", errors="replace").split() if roll.exists() else []
    names += [each.name for each in laboratory.folder.glob("certificates/*")]
    return sorted({roll.with_name(name) for name in names if re.fullmatch(r"\d{4}-\d{4,}", name)})


def issued(laboratory: Laboratory, verify: bool = False) -> tuple[list[dict[str, Any]], list[str]]:
    """The record of each, oldest first; and what is wrong with any."""
    records, problems = [], []
    for folder in _folders(laboratory):
        try:
            record = json.loads((folder / ISSUED).read_bytes())
            records.append({key: record[key] for key in ("number", "job", "thermometer")})
            changed = [
                name
                for name, sha256 in record["sha256"].items()
                if verify and sha256_of(folder / name) != sha256
            ]
            problems += [f"{folder / name} has been changed since it was issued" for name in changed]
        except OSError as error:
            problems.append(f"{error.filename}: {error.strerror}")
        except (ValueError, KeyError, TypeError, AttributeError):
            problems.append(f"{folder / ISSUED} is damaged")
    return records, problems


def _prove(assessment: JobAssessment, thermometer: str) -> None:
    state = assessment.state
    if thermometer not in state.courses:
        raise InputError(
            f"job {state.name} has no thermometer {thermometer!r}; {suggestion(thermometer, state.courses)}"
        )
    for problem in assessment.problems:
        raise InputError(problem)
    for check in assessment.failures:
        if thermometer in check.thermometers:
            raise InputError(
                f"no certificate for {thermometer}: {check.text}. Repeat the step {check.repeat} with `job repeat`, "
                f"or record a reason with `job accept {state.name} {check.name}`"
            )
    if not (results := assessment.results[thermometer]).is_whole:
        lacking = [point for point in state.job.points if point not in results.points]
        raise InputError(
            f"no certificate for {thermometer} yet: job {state.name} still lacks {', '.join(lacking)}"
        )
    if not any(check.test == "its90" and thermometer in check.thermometers for check in assessment.checks):
        raise InputError(f"no certificate for {thermometer}: its points describe no platinum thermometer")
    for session in dict.fromkeys(each.session for each in readings_of(results)):
        if sha256_of(path := state.laboratory.place("sessions") / session) != state.ended[session].sha256:
            raise InputError(f"{path} has been changed since its run ended; restore it from a copy")


def _write(folder: Path, stem: str, content: Content) -> dict[str, Path]:
    from daq.laboratory.certificates.dcc import as_xml
    from daq.laboratory.certificates.pdf import as_pdf

    files, xml = {kind: folder / f"{stem}.{kind}" for kind in ("pdf", "xml")}, as_xml(content)
    pdf = as_pdf(content, xml, files["xml"].name)
    folder.mkdir(exist_ok=True)
    write_whole(files["xml"], xml)
    write_whole(files["pdf"], pdf)
    return files


def _replaced(
    assessment: JobAssessment, thermometer: str, reissue: str | None, approving: bool
) -> str | None:
    records, problems = issued(assessment.state.laboratory)
    if approving and problems:  # the one that cannot be read may be this thermometer's
        raise InputError(f"{problems[0]}; restore it before anything more is issued")
    own = [
        each["number"]
        for each in records
        if (each["job"], each["thermometer"]) == (assessment.state.name, thermometer)
    ]
    if reissue and not own:
        raise InputError(f"{thermometer} has no certificate from job {assessment.state.name} to reissue")
    if own and approving and not reissue:
        raise InputError(
            f"certificate {own[-1]} is issued, and never changes; --reissue REASON makes one that replaces it"
        )
    return own[-1] if reissue else None


def _issue(assessment: JobAssessment, thermometer: str, by: str, reissue: str | None) -> dict[str, Any]:
    laboratory, today = assessment.state.laboratory, datetime.now().astimezone().date()
    with hold_session(laboratory.place("certificates") / "numbers"):
        taken = [each.name.partition("-") for each in _folders(laboratory)]
        last = max((int(count) for year, _, count in taken if year == str(today.year)), default=0)
        number = f"{today.year}-{last + 1:04}"
        edition = Edition(number, by, today, _replaced(assessment, thermometer, reissue, True), reissue)
        content = content_of(assessment, thermometer, edition)
        # It appears whole or not at all.
        shutil.rmtree(partial := laboratory.place("certificates") / ".issuing", ignore_errors=True)
        files, results = _write(partial, number, content), assessment.results[thermometer]
        calibration = {
            "date": readings_of(results)[-1].day.isoformat(),
            "by": content["laboratory"]["name"],
            "certificate": number,
        }
        record = {
            "number": number,
            "job": assessment.state.name,
            "thermometer": thermometer,
            "calibration": calibration | {"r_tpw_ohm": results.r_tpw_ohm, **results.coefficients},
            "sha256": {path.name: sha256_of(path) for path in files.values()},
            "content": content,
        }
        write_whole(partial / ISSUED, json.dumps(record, indent=1).encode())
        folder = partial.rename(partial.with_name(number))
        for path in folder.iterdir():
            path.chmod(0o444)
        write_whole(_roll(laboratory), "".join(f"{each.name}\n" for each in _folders(laboratory)).encode())
    return {kind: str(folder / path.name) for kind, path in files.items()} | _about(content)


def _about(content: Content) -> dict[str, Any]:
    return {key: content[key] for key in ("number", "draft", "replaces", "lacking")}


def draft_of(
    assessment: JobAssessment, thermometer: str, reissue: str | None = None, approving: bool = False
) -> Content:
    """Nothing is written."""
    _prove(assessment, thermometer)
    edition = Edition(replaces=_replaced(assessment, thermometer, reissue, approving), why=reissue)
    return content_of(assessment, thermometer, edition)


def certificates(
    assessment: JobAssessment, thermometers: list[str], approve: str | None = None, reissue: str | None = None
) -> dict[str, dict[str, Any]]:
    """A draft for each thermometer; or, with the name of who approves it, the certificate itself."""
    for flag, text in (("--approve", approve), ("--reissue", reissue)):
        if text is not None and not 0 < len(text.strip()) <= MOST_CHARACTERS:
            raise InputError(f"{flag} needs a text of 1 to {MOST_CHARACTERS} characters")
    drafts = {}
    for name in thermometers:  # all are proved before any is issued
        drafts[name] = draft_of(assessment, name, reissue, bool(approve))
        if approve and drafts[name]["lacking"]:
            raise InputError(
                f"the certificate of {name} cannot be issued: it lacks " + "; ".join(drafts[name]["lacking"])
            )
    if approve:
        return {name: _issue(assessment, name, approve, reissue) for name in thermometers}
    found, job = {}, assessment.state.job
    for name, content in drafts.items():
        stem = f"{assessment.state.name}-{job.thermometers.index(name) + 1}-{file_name(name)}"
        files = _write(assessment.state.laboratory.place("certificates") / "drafts", stem, content)
        found[name] = {kind: str(path) for kind, path in files.items()} | _about(content)
    return found
