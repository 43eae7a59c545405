"""The model of sessions that are named on the command line, where no ledger ties them together."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from daq.results.model.equipment import Equipment, Knowledge, Recorded
from daq.results.model.measurements import Measurement, Plateau, find_waters, measurements_in, plateaus_of
from daq.results.model.model import Besides, Model, Point
from daq.session.recording import Recording

SAME_THERMOMETER = 1e-4  # in r_tpw_ohm, or 25 mK: more than one SPRT drifts


class Session(NamedTuple):
    path: Path
    recorded: Recorded
    measurements: list[Measurement]  # as they were recorded

    @classmethod
    def of(cls, recording: Recording) -> "Session":
        measured = measurements_in(recording, recording.event_entries(), str(recording.path))
        return cls(recording.path, Recorded.of(recording), measured)


class SessionsModel(Model):
    def __init__(self, sessions: Sequence[Session]) -> None:
        super().__init__(
            {str(e.path): Equipment(e.recorded, Knowledge.around(e.path, e.recorded)) for e in sessions}
        )
        self._recorded = [each for session in sessions for each in session.measurements]
        self.measurements = [self.equipment[each.session].corrected(each) for each in self._recorded]

    def is_same_thermometer(self, one: Measurement, other: Measurement) -> bool:
        """Outside a register, a name may be a mere default."""
        both = [self.equipment[each.session] for each in (one, other)]
        if (name := one.thermometer) != other.thermometer:
            return False
        if all(each.item("thermometer", name) for each in both):
            return True
        ours, theirs = (each.thermometer(name).calibration.r_tpw_ohm for each in both)
        return math.isclose(ours, theirs, rel_tol=SAME_THERMOMETER)

    def plateaus(self, path: Path, thermometer: str) -> Iterator[Plateau]:
        for plateau in plateaus_of(thermometer, [e for e in self.measurements if e.session == str(path)]):
            ours = (plateau.reading, plateau.first)
            alike = [e for e in self.measurements if any(self.is_same_thermometer(e, own) for own in ours)]
            yield find_waters(plateau, alike)

    def on(self, plateau: Plateau, besides: Besides) -> Point:
        return self.point(plateau, [plateau.water] if plateau.water else [], besides)

    def corrections(self) -> list[str]:
        texts = (text for each in self._recorded for text in self.equipment[each.session].corrections(each))
        return list(dict.fromkeys(texts))
