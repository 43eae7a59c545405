"""What a budget or a report takes from each session."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from statistics import fmean
from typing import Any

from daq.results.analysis import Options
from daq.results.summary import off_plateau, summarise
from daq.session.recording import Recording
from daq.station.file import Station
from sequences.entries import Phase, ZeroCurrent
from sequences.equipment import MAIN, Cell, Position
from thermometry.errors import InputError


@dataclass(frozen=True)
class Evidence:
    path: Path
    identity: str
    started: datetime
    station: Station
    summary: dict[str, Any]
    on_melt: list[ZeroCurrent]  # the measurements made while the ingot was melting

    @property
    def cell(self) -> Cell:
        assert self.station.cell
        return self.station.cell

    def measured(self, kind: str = "self_heating", place: str = MAIN) -> list[dict[str, Any]]:
        """By the check thermometer, at the bottom of the well."""
        return [
            entry
            for entry in self.summary[kind]
            if _at_bottom(entry, place) and not off_plateau(entry["label"], entry["phase"])
        ]

    @property
    def effect_mK(self) -> float | None:
        effects_mK = [entry["effect_mK"] for entry in self.measured()]
        return fmean(effects_mK) if effects_mK else None

    @property
    def levels_C(self) -> list[float]:
        """One for each plateau, at zero current if self-heating was measured."""
        if not (self.station.cell and self.summary["calibrated"]):
            return []
        if self.cell.metal == "Ga":
            return [fmean(each.t90_C for each in self.on_melt)] if self.on_melt else []
        peaks_C = [freeze["peak_as_read_C"] for freeze in self.summary["freezes"]]
        return [peak_C - (self.effect_mK or 0.0) / 1e3 for peak_C in peaks_C if peak_C is not None]

    @property
    def corrected_C(self) -> list[float]:
        """The levels at standard pressure and no head, so that sessions can be compared."""
        return [level_C + self.summary["pressure_and_head_mK"] / 1e3 for level_C in self.levels_C]


def _at_bottom(entry: dict[str, Any], place: str) -> bool:
    return (entry["place"], entry["thermometer"], entry["height_cm"]) == (place, 1, 0)


def _read(path: Path, assay: Path | None) -> Evidence:
    with Recording(path) as recording:
        on_melt, phase = [], None
        for event in recording.entries(Phase, ZeroCurrent):
            match event:
                case Phase() if event.site == MAIN:
                    phase = event.name
                case ZeroCurrent(closed=True) if phase == "melting" and event.position == Position():
                    on_melt.append(event)
        identity, summary = recording.start.session, summarise(recording, Options(assay=assay))
        return Evidence(path, identity, recording.utc(0), recording.station, summary, on_melt)


def gather(paths: Sequence[Path], assay: Path | None = None) -> list[Evidence]:
    """In order of time."""
    found: dict[str, Evidence] = {}
    for session in (_read(path, assay) for path in paths):
        if twin := found.get(session.identity):
            raise InputError(f"{twin.path} and {session.path} are the same run, which must not count twice")
        found[session.identity] = session
    return sorted(found.values(), key=lambda session: session.started)
