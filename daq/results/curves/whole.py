"""Each freeze and melt of a file, as a curve that measurements can be carried along."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from daq.results.curves.figures import Curves
from daq.results.curves.session import replayed, session_curves
from daq.results.model.measurements import Measurement
from daq.session.recording import Recording
from sequences.equipment import MAIN
from thermometry.curves.levels import Curve

_KEPT = 64  # a job asks for each of its sessions again after every step


class FileCurves(NamedTuple):
    freezes: list[Curve]
    melts: list[Curve]
    origin_s: float = 0.0  # the epoch of the file's first reading

    @classmethod
    def of(cls, curves: Curves, origin_s: float = 0.0) -> "FileCurves":
        melts = [Curve.of_melt(curves.series, each) for each in curves.melts]
        return cls([Curve.of_freeze(each) for each in curves.freezes], melts, origin_s)

    def around(self, reading: Measurement) -> Curve | None:
        """Only the main furnace's curve is followed."""
        t_s, curves = reading.epoch_s - self.origin_s, self.melts if reading.melting else self.freezes
        during = (each for each in curves if each.arrest.start_s <= t_s <= each.arrest.end_s)
        return next(during, None) if reading.place == MAIN else None

    def carried_mK(self, reading: Measurement, stretch: str) -> tuple[float, float]:
        """With its standard uncertainty. Raises ValueError, with the reason, if the curve does not give it."""
        if not (curve := self.around(reading)):
            raise ValueError("its curve was not followed")
        return curve.carried_mK(reading.epoch_s - self.origin_s, stretch)


@lru_cache(_KEPT)
def _read(path: Path, _identity: str, _last_s: float) -> FileCurves:
    with Recording(path, verify=False) as recording:
        found = replayed(recording)
        return FileCurves.of(session_curves(found), recording.utc(0).timestamp() + found.timeline.first_s)


def curves_in(session: Path) -> FileCurves:
    with Recording(session, verify=False) as recording:
        identity, last_s = recording.start.session, recording.last_s()
    return _read(session.resolve(), identity, last_s)
