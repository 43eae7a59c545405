"""The name of a bench or an entry. When it is changed, the references follow, and the old one is remembered."""

from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import Any

from daq.laboratory.editing.consequences import is_open
from daq.laboratory.editing.references import References, has_ledger
from daq.laboratory.folder import Laboratory, file_name, is_retired, write_all
from daq.paths import move
from daq.station.register import names_in
from sequences.inputs.validation import Location


class Renaming:
    """It enters the former name in the edited `document`. A file of any other kind has no name to change."""

    def __init__(
        self,
        laboratory: Laboratory,
        references: References,
        path: Path,
        document: MutableMapping[str, Any],
        is_new: bool,
    ) -> None:
        self._laboratory, self._references, self._path, self._is_new = laboratory, references, path, is_new
        self._is_bench = path.parent.name == "stations"
        self._name = str(document.get("name", "" if is_new or self._is_bench else path.stem))
        was = "" if is_new else names_in(path)[0]
        self._is_changed = path.parent.name in ("stations", "register") and (is_new or self._name != was)
        self._to = path.with_name(f"{file_name(self._name)}.toml")
        if self._is_changed and not is_new:
            own = [*names_in(path)[1:], was, *[path.stem] * self._is_bench]
            document["former_names"] = list(dict.fromkeys(own))

    def _others(self) -> list[Path]:
        return [each for each in self._path.parent.glob("*.toml") if self._is_new or each != self._path]

    def _objections(self) -> Iterator[str]:
        if not self._name:
            yield "is missing"
        wanted = {self._name.casefold(), self._to.stem.casefold()}
        for other in self._others():
            present, *former = names_in(other)
            if wanted & {present.casefold(), other.stem.casefold()}:
                yield f"is taken already{', by one that is retired' * is_retired(other)}; choose another"
            elif wanted & {each.casefold() for each in former}:
                yield f"is a former name of {present}, whose records would be mixed with these; choose another"
        for job in self._references.resting_on(self._path):
            if has_ledger(job) and not is_retired(job) and is_open(self._laboratory, job):
                yield f"the job {job.stem} is under way with it; rename it once that job is complete or retired"

    def faults(self) -> dict[Location, str]:
        return {("name",): why} if self._is_changed and (why := next(self._objections(), None)) else {}

    def follow(self) -> Path:
        """Once its own file is saved. Should this be cut off, the former name still leads there."""
        if self._is_new or not self._is_changed:
            return self._path
        name = self._to.stem if self._is_bench else self._name
        texts = dict(self._references.renamed(self._path, name))
        move(self._path, self._to)
        write_all(texts)
        return self._to
