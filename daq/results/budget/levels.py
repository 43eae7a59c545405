"""The temperature of each plateau, with the corrections that lead to it from the reading."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from daq.results.budget.sessions import Evidence
from daq.results.model.equipment import Equipment
from daq.results.model.measurements import Plateau
from daq.results.model.model import Besides
from daq.results.model.sessions import SessionsModel
from daq.station.file import Station
from sequences.equipment import MAIN, Cell
from thermometry.corrections import cell_offset_K
from thermometry.errors import InputError


@dataclass(frozen=True)
class Level:
    evidence: Evidence
    cell: Cell
    as_read_C: float  # at the plateau's start
    corrections_mK: dict[str, float]
    plateau: Plateau | None = None  # None if it was not measured at zero current

    @property
    def t90_C(self) -> float:
        return self.as_read_C + 1e-3 * sum(self.corrections_mK.values())


def _in_the_well(cell: Cell, offset_K: float) -> dict[str, float]:
    head_K = cell.depth_m * cell.point.dT_dh_K_per_m
    return {"Hydrostatic head": -1e3 * head_K, "Gas pressure": round(1e3 * (head_K - offset_K), 9) + 0.0}


def _measured(model: SessionsModel, evidence: Evidence, cell: Cell, plateau: Plateau) -> Level:
    reading = plateau.reading
    sprt = model.equipment[reading.session].thermometer(reading.thermometer).calibration
    zero_C, warmed_C = (sprt.t90_C(reading.r0_ohm + more_ohm) for more_ohm in (0.0, reading.effect_ohm))
    corrections_mK = {"Self-heating": 1e3 * (zero_C - warmed_C), **_in_the_well(cell, reading.offset_K)}
    if plateau.water:
        water_ohm = model.on(plateau, Besides()).water_ohm
        corrections_mK["Water point"] = 1e3 * (
            sprt.t90_C(reading.r0_ohm * sprt.r_tpw_ohm / water_ohm) - zero_C
        )
    return Level(evidence, cell, warmed_C + 1e-3 * plateau.fallen_mK, corrections_mK, plateau)


def _read_again_C(t90_C: float, station: Station, equipment: Equipment) -> float:
    """With what is now known of the resistor and the thermometer."""
    if station.thermometer.type != "SPRT":
        return t90_C
    ohm = station.thermometer.calibration.resistance_ohm(t90_C)
    if station.resistor and equipment.resistor:
        ohm *= equipment.resistor.ohm_on(equipment.day) / station.resistor.ohm_on(equipment.day)
    return equipment.thermometer(station.thermometer.name).calibration.t90_C(ohm)


def _levels(model: SessionsModel, evidence: Evidence) -> Iterator[Level]:
    station, summary = evidence.station, evidence.summary
    if not (station.cell and summary["calibrated"]):
        return
    equipment, name = model.equipment[str(evidence.path)], station.thermometer.name
    if (entry := equipment.entry("thermometer", name)) and not entry.on(equipment.day):
        raise InputError(f"{evidence.path}: the register has no calibration of {name} by {equipment.day}")
    cell = equipment.cell(MAIN)
    # Gallium is realised on its melt, and the other metals on their freezes.
    on_melt = cell.point.on_melt
    plateaus = [
        p
        for p in model.plateaus(evidence.path, name)
        if (p.reading.place, p.reading.melting) == (MAIN, on_melt)
    ]
    yield from (_measured(model, evidence, cell, each) for each in plateaus)
    then_K, now_K = (
        cell_offset_K(cell.point, e.pressure_Pa if e.sealed else 0, e.depth_m) for e in (station.cell, cell)
    )
    for freeze in () if plateaus or on_melt else summary["freezes"]:
        if (peak_C := freeze["peak_as_read_C"]) is not None:
            offset_K = now_K - then_K - 1e-3 * summary["pressure_and_head_mK"]
            yield Level(
                evidence, cell, _read_again_C(peak_C, station, equipment), _in_the_well(cell, offset_K)
            )


def levels_of(model: SessionsModel, sessions: Sequence[Evidence]) -> list[Level]:
    """Of one cell, in order of time."""
    levels = [level for evidence in sessions for level in _levels(model, evidence)]

    def cell_of(level: Level) -> tuple[str, str]:
        register = model.equipment[str(level.evidence.path)].knowledge.register
        return level.cell.metal, register.present(level.cell.name) if register else level.cell.name

    for each in levels:
        if cell_of(each) != cell_of(levels[0]):
            raise InputError(
                f"{levels[0].evidence.path} and {each.evidence.path} are of different cells; "
                "take one cell at a time, or use 'freezepoint compare'"
            )
    return levels


def mean_corrections_mK(levels: Sequence[Level]) -> dict[str, float]:
    names = dict.fromkeys(name for each in levels for name in each.corrections_mK)
    return {name: fmean(each.corrections_mK.get(name, 0.0) for each in levels) for name in names}
