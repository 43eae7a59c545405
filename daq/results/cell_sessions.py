"""The zero-current resistances that sessions hold, each paired with a water point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from daq.readers.cells import read_cells
from daq.readers.realisations import Realisation, Realisations, WaterPoint
from daq.results.summary import off_plateau
from daq.session.recording import Recording, is_sqlite
from sequences.engine.cycle.learning import MISSING_COEFFICIENTS_K
from sequences.entries import PressureRead, ZeroCurrent
from sequences.equipment import WATER, Cell, Thermometer
from thermometry.cells.comparison import Value, mean_of, water_ohm
from thermometry.corrections import cell_offset_K
from thermometry.errors import InputError
from thermometry.fixed_points import FixedPoint

SAME_THERMOMETER = 1e-4  # in r_tpw_ohm, or 25 mK: more than one SPRT drifts


@dataclass(frozen=True)
class _Visit:
    """One session's measurements in one cell."""

    path: Path
    place: str
    cell: Cell
    thermometer: Thermometer
    r0_ohm: Value
    pressure_Pa: float
    epoch_s: float


def _visits(recording: Recording, name: str | None, warnings: list[str]) -> list[_Visit]:
    station, path = recording.station, recording.path
    names = [each.name for each in station.thermometers]
    if name is not None and name not in names:
        raise InputError(f"{path}: has no thermometer {name!r}, only {', '.join(map(repr, names))}")
    index = 0 if name is None else names.index(name)
    pressures_Pa = {place: cell.pressure_Pa for place, cell in station.cells.items()}
    measured: dict[str, list[tuple[Value, float, float]]] = {place: [] for place in station.cells}
    for event in recording.entries(ZeroCurrent, PressureRead):
        match event:
            case PressureRead():
                pressures_Pa[event.site] = event.pressure_Pa
            case ZeroCurrent(closed=True, height_cm=0, place=place) if place in measured:
                if event.thermometer == index + 1 and not off_plateau(event.label, event.phase):
                    measured[place].append(
                        (Value(event.r0_ohm, event.u_r0_ohm), pressures_Pa[place], event.t_s)
                    )
    off_K = recording.progress().uncalibrated.get(index + 1, 0.0)
    if abs(off_K) > MISSING_COEFFICIENTS_K and not measured.get(WATER):
        warnings.append(
            f"{path.name}: {names[index]} read the fixed point {off_K:+.1f} K off, so the station's r_tpw_ohm or "
            "resistor is wrong; W is right only with a water point measured on the same bench."
        )
    visits = []
    for place, found in measured.items():
        if not found:
            continue
        values, at_Pa, times_s = zip(*found, strict=True)
        cell, thermometer = station.cells[place], station.thermometers[index]
        ohm_per_K = thermometer.calibration.ohm_per_K(cell.point.t90_C)
        levels_K = [
            each.value / ohm_per_K - cell_offset_K(cell.point, p_Pa, 0.0)
            for each, p_Pa in zip(values, at_Pa, strict=True)
        ]
        if len(values) > 1:
            span_mK = (max(levels_K) - min(levels_K)) * 1e3
            warnings.append(
                f"{path.name}, {place}: the mean of {len(values)} measurements that span {span_mK:.2f} mK."
            )
        epoch_s = recording.utc(fmean(times_s)).timestamp()
        visits.append(_Visit(path, place, cell, thermometer, mean_of(values), fmean(at_Pa), epoch_s))
    if not visits:
        raise InputError(
            f"{path}: holds no self-heating measurement that closed, with {names[index]} at the bottom of a well"
        )
    return visits


def _check_one_thermometer(visits: list[_Visit]) -> None:
    first = visits[0].thermometer
    for visit in visits:
        other = visit.thermometer
        if other.name != first.name or not math.isclose(
            other.r_tpw_ohm or 0, first.r_tpw_ohm or 0, rel_tol=SAME_THERMOMETER
        ):
            raise InputError(
                f"{visit.path} used {other.name} ({other.r_tpw_ohm} Ω) and {visits[0].path} used {first.name} "
                f"({first.r_tpw_ohm} Ω): W belongs to one thermometer; --thermometer chooses one that both have"
            )


def _water_point(visit: _Visit) -> WaterPoint:
    return WaterPoint(
        Value(water_ohm(visit.r0_ohm.value, visit.cell.depth_m), visit.r0_ohm.u), str(visit.path)
    )


def _from_sessions(paths: Sequence[Path], metal: FixedPoint | None, thermometer: str | None) -> Realisations:
    found = Realisations()
    visits: list[_Visit] = []
    for path in paths:
        with Recording(path) as recording:
            if visits and recording.simulated != found.simulated:
                raise InputError(f"{path} and {paths[0]}: one is simulated and the other is not")
            found.simulated = recording.simulated
            visits += _visits(recording, thermometer, found.warnings)
    _check_one_thermometer(visits)
    waters = [visit for visit in visits if visit.place == WATER]
    cells = [visit for visit in visits if visit.place != WATER]
    for visit in cells:
        point = visit.cell.point
        if metal and point != metal:
            raise InputError(f"{visit.path}: its cell is {point.name}, not {metal.name}")
        if near := [each for each in waters if each.path == visit.path] or waters:
            water = _water_point(min(near, key=lambda each: abs(each.epoch_s - visit.epoch_s)))
        else:
            water = WaterPoint(Value(visit.thermometer.calibration.r_tpw_ohm), "the station's r_tpw_ohm")
        shared = sum(each.path == visit.path for each in cells) > 1
        name = visit.cell.name or (f"{visit.path.stem} {visit.place}" if shared else visit.path.stem)
        found.cells.append(
            Realisation(
                name, str(visit.path), point, visit.r0_ohm, water, visit.cell.depth_m, visit.pressure_Pa
            )
        )
    if waters:
        found.latest_water = _water_point(max(waters, key=lambda each: each.epoch_s))
    else:
        found.latest_water = found.cells[-1].water
        found.warnings.append("No water point was measured, so the thermometer's drift is not corrected.")
    return found


def read_realisations(
    paths: Sequence[Path],
    metal: FixedPoint | None,
    *,
    thermometer: str | None = None,
    decimal: str | None = None,
) -> Realisations:
    """From one table, or from any number of sessions."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("the same file is given twice")
    if not (tables := [path for path in paths if not is_sqlite(path)]):
        return _from_sessions(paths, metal, thermometer)
    if len(paths) > 1:
        raise InputError(f"{tables[0]} is not a session: give one table, or only sessions")
    return read_cells(paths[0], metal, decimal)
