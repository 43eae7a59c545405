"""The files that count in a cell job: its own runs, and those that stand in for a step."""

from pathlib import Path
from typing import NamedTuple

from daq.laboratory.folder import UPLOADS, Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs.cell_file import CellJob
from daq.laboratory.jobs.ledger import Adopted, Repeat, Step, Typed
from daq.laboratory.jobs.state import JobState, Lost
from daq.session.recording import sha256_of
from thermometry.errors import InputError

EVERYTHING, REFERENCE, FREEZE = "received", "reference", "freeze"


class Piece(NamedTuple):
    step: Step
    file: str
    adopted: Adopted | None = None

    @property
    def is_log(self) -> bool:
        return bool(self.adopted and self.adopted.log)


def part_of(step: Step) -> str:
    """As the user names it."""
    return {"point": FREEZE, "received": "water"}.get(step.kind, step.kind)


class CellState(JobState[CellJob]):
    def __init__(
        self, laboratory: Laboratory, name: str, job: CellJob, history: History, until: str | None
    ) -> None:
        self.pieces: list[Piece] = []
        super().__init__(laboratory, name, job, history, until)

    @property
    def _ordered_names(self) -> list[str]:
        return [*self.job.all_cells, *self.job.thermometers]

    def path_of(self, piece: Piece) -> Path:
        return self.laboratory.folder / UPLOADS / piece.file if piece.is_log else self.path(piece.file)

    def counted(self) -> set[tuple[str, str]]:
        ours = (each for each in self.pieces if each.step.cell in (None, *self.job.all_cells))
        return {(each.step.cell or "the thermometers", each.file) for each in ours}

    def _take(self, step: Step, session: str) -> None:
        self.pieces.append(Piece(step, session))

    def _to_repeat(self, step: Step, session: str) -> str:
        return session

    def decide(self, line: Repeat | Typed | Adopted) -> None:
        if isinstance(line, Adopted):
            self.adopt(line)
        elif isinstance(line, Repeat):
            self.pieces = [each for each in self.pieces if not self.sets_aside(line, each.step, each.file)]
            self._lost = [each for each in self._lost if not self.sets_aside(line, each.step, each.repeat)]

    def sets_aside(self, line: Repeat, step: Step, file: str) -> bool:
        if line.step == REFERENCE:
            return step.cell == self.job.against
        return line.step in (EVERYTHING, file) or (
            line.step == part_of(step) and step.cell in line.thermometers
        )

    def adopt(self, line: Adopted) -> None:
        path = self.path_of(piece := Piece(line.step, line.file, line))
        try:
            if not line.log:
                self._keep(line.file, self.history.digest(line.file))
            elif not path.is_file() or sha256_of(path) != line.sha256:
                raise InputError(f"{path} is missing, or has been changed since it was taken into the job")
        except InputError as error:
            self._lost.append(Lost(line.step, line.file, str(error)))
        else:
            self.pieces.append(piece)
