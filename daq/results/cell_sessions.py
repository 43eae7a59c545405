"""Each cell that sessions hold, with its W by the measurement model."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import GTC

from daq.readers.cells import read_cells
from daq.readers.realisations import Realisation, Realisations, WaterPoint
from daq.results.curves.figures import Options, assay_of
from daq.results.curves.whole import curves_in
from daq.results.model.measurements import Measurement, Plateau
from daq.results.model.model import Besides
from daq.results.model.sessions import Session, SessionsModel
from daq.session.recording import Recording, is_sqlite
from sequences.engine.cycle.learning import MISSING_COEFFICIENTS_K
from sequences.equipment import WATER, Cell
from thermometry.cells.comparison import Value, mean_of
from thermometry.curves.levels import LIQUIDUS, MAXIMUM
from thermometry.errors import InputError
from thermometry.fixed_points import FixedPoint, fixed_point


def _read(recording: Recording, name: str | None, warnings: list[str]) -> tuple[Session, Measurement]:
    """Also the first measurement of the thermometer that is wanted."""
    path, session = recording.path, Session.of(recording)
    names = [each.name for each in recording.station.thermometers]
    if (name := name or names[0]) not in names:
        raise InputError(f"{path}: has no thermometer {name!r}, only {', '.join(map(repr, names))}")
    if not (own := [each for each in session.measurements if each.thermometer == name]):
        raise InputError(
            f"{path}: holds no self-heating measurement that closed, with {name} at the bottom of a well"
        )
    off_K = recording.progress().uncalibrated.get(names.index(name) + 1, 0.0)
    if abs(off_K) > MISSING_COEFFICIENTS_K and not any(each.place == WATER for each in own):
        warnings.append(
            f"{path.name}: {name} read the fixed point {off_K:+.1f} K off, so the station's r_tpw_ohm or "
            "resistor is wrong; W is right only with a water point measured on the same bench."
        )
    return session, own[0]


def _used(model: SessionsModel, reading: Measurement) -> str:
    r_tpw_ohm = model.equipment[reading.session].thermometer(reading.thermometer).r_tpw_ohm
    return f"{reading.thermometer} ({r_tpw_ohm} Ω)"


def _water_point(model: SessionsModel, reading: Measurement, water: Measurement | None) -> WaterPoint:
    if water:
        return WaterPoint(Value(GTC.value(model.water(water).ohm), water.u_r0_ohm), water.session)
    equipment, name = model.equipment[reading.session], reading.thermometer
    if (entry := equipment.entry("thermometer", name)) and not entry.on(equipment.day):
        raise InputError(
            f"{reading.session}: {name} has only a nominal R(water); give a session of its water point too"
        )
    return WaterPoint(Value(equipment.thermometer(name).calibration.r_tpw_ohm), "the station's r_tpw_ohm")


def _assay(cell: Cell, warnings: list[str]) -> dict[str, Any] | None:
    try:
        return assay_of(Options(), cell.metal, cell)
    except InputError as error:
        warnings.append(f"The station's assay was not used: {error}")
        return None


def _carried(plateau: Plateau, stretch: str | None) -> tuple[float, float] | None:
    """Raises ValueError if the plateau's curve does not give the stretch."""
    reading = plateau.reading
    return curves_in(Path(reading.session)).carried_mK(reading, stretch) if stretch else None


def _why_not(plateaus: Iterable[Plateau], stretch: str | None) -> str | None:
    try:
        for each in plateaus:
            _carried(each, stretch)
    except ValueError as error:
        return str(error)
    return None


def _realisation(
    model: SessionsModel, plateaus: Sequence[Plateau], name: str, compared: bool, found: Realisations
) -> Realisation:
    """Of one cell in one session."""
    reading, readings = plateaus[-1].reading, [each.reading for each in plateaus]
    cell = model.equipment[reading.session].cell(reading.place)
    besides = Besides(None if compared else _assay(cell, found.warnings), compared=compared)
    carried = [_carried(each, found.stretch) for each in plateaus]
    points = [
        model.on(each, replace(besides, carried_mK=mK)) for each, mK in zip(plateaus, carried, strict=True)
    ]
    carried_mK = fmean(
        mK[0] - each.fallen_mK if mK else 0.0 for each, mK in zip(plateaus, carried, strict=True)
    )
    found.missing += [term.name for each in points for term in each.missing]
    found.warnings += [f"{name}: {text}." for each in points for text in each.replaced]
    if len(points) > 1:
        span_mK = points[0].mK_per_w * (
            max(each.cell_w for each in points) - min(each.cell_w for each in points)
        )
        found.warnings.append(f"{name}: the mean of {len(points)} plateaus that span {span_mK:.2f} mK.")
    if warmer_mK := points[-1].warmer_mK:
        why = "assay" if points[-1].assigned_C is None else "assigned value"
        found.warnings.append(f"{name}: W is corrected by {-warmer_mK:+.2f} mK, for the cell's {why}.")
    return Realisation(
        name,
        reading.session,
        cell.point,
        mean_of([Value(each.r0_ohm, each.u_r0_ohm) for each in readings]),
        _water_point(model, reading, plateaus[-1].water),
        reading.depth_m,
        fmean(each.pressure_Pa for each in readings),
        modelled_w=sum(each.w for each in points) / len(points) - carried_mK / points[0].mK_per_w,
        carried_mK=carried_mK,
        thermometer_text=_used(model, reading),
    )


def _cells(model: SessionsModel, path: Path, thermometer: str) -> Iterator[tuple[str, list[Plateau]]]:
    by_place: dict[str, list[Plateau]] = {}
    for plateau in model.plateaus(path, thermometer):
        by_place.setdefault(plateau.reading.place, []).append(plateau)
    for place, plateaus in by_place.items():
        yield (
            plateaus[0].reading.cell or (f"{path.stem} {place}" if len(by_place) > 1 else path.stem),
            plateaus,
        )


def _sessions(
    paths: Sequence[Path], metal: FixedPoint | None, thermometer: str | None, found: Realisations
) -> Iterator[tuple[Session, Measurement]]:
    """Of cells that are compared, one that cannot be used is left out."""
    for path in paths:
        with Recording(path) as recording:
            if path != paths[0] and recording.simulated != found.simulated:
                raise InputError(f"{path} and {paths[0]}: one is simulated and the other is not")
            found.simulated = recording.simulated
            try:
                session, first = _read(recording, thermometer, found.warnings)
                metals = {each.point for each in session.measurements} - {"H2O"}
                if metal and metals and metal.symbol not in metals:
                    raise InputError(f"{path}: its cell is {fixed_point(min(metals)).name}, not {metal.name}")
            except InputError as error:
                if not metal:
                    raise
                found.left_out.append(str(error))
            else:
                yield session, first


def _compared(
    cells: list[tuple[str, list[Plateau]]], metal: FixedPoint, stretch: str | None, found: Realisations
) -> Iterator[tuple[str, list[Plateau]]]:
    """All at one stretch: the one that was chosen, or else the liquidus if every curve gives it."""
    cells = [(title, plateaus) for title, plateaus in cells if plateaus[0].reading.point == metal.symbol]
    usual = [metal.handling.stretch] if metal.on_melt else [LIQUIDUS, MAXIMUM]
    everything = [each for _, plateaus in cells for each in plateaus]
    found.stretch = stretch or next((each for each in usual if not _why_not(everything, each)), None)
    for title, plateaus in cells:
        if usable := [each for each in plateaus if not _why_not([each], found.stretch)]:
            yield title, usable
        if why := _why_not(plateaus, found.stretch):
            which = "a plateau" if usable else "the plateau"
            found.left_out.append(
                f"{plateaus[0].reading.session}: {which} of {title} cannot be compared: {why}"
            )


def _from_sessions(
    paths: Sequence[Path], metal: FixedPoint | None, thermometer: str | None, stretch: str | None
) -> Realisations:
    """With a `metal`, its cells are compared, so their own values are left out."""
    found = Realisations()
    if not (read := list(_sessions(paths, metal, thermometer, found))):
        return found
    model, firsts = SessionsModel([session for session, _ in read]), [first for _, first in read]
    name = firsts[0].thermometer
    for each in (e for e in firsts if not metal and not model.is_same_thermometer(firsts[0], e)):
        raise InputError(
            f"{each.session} used {_used(model, each)} and {firsts[0].session} used {_used(model, firsts[0])}: "
            "W belongs to one thermometer; --thermometer chooses one that both have"
        )
    cells = [cell for session, first in read for cell in _cells(model, session.path, first.thermometer)]
    for title, plateaus in _compared(cells, metal, stretch, found) if metal else cells:
        number = next(
            at for at, each in enumerate(firsts) if model.is_same_thermometer(each, plateaus[0].reading)
        )
        cell = _realisation(model, plateaus, title, metal is not None, found)
        found.cells.append(replace(cell, thermometer=number))
    waters = [each for each in model.measurements if each.place == WATER and each.thermometer == name]
    if latest := max(reversed(waters), key=lambda each: each.epoch_s, default=None):
        found.in_use = model.in_use(latest)
    else:
        found.warnings.append("No water point was measured, so the thermometer's drift is not corrected.")
    found.latest_water = _water_point(model, firsts[-1], latest)
    return replace(
        found,
        warnings=list(dict.fromkeys([*found.warnings, *model.corrections()])),
        missing=list(dict.fromkeys(found.missing)),
        particulars=model.equipment[firsts[-1].session].knowledge.particulars,
    )


def read_realisations(
    paths: Sequence[Path],
    metal: FixedPoint | None,
    *,
    thermometer: str | None = None,
    decimal: str | None = None,
    stretch: str | None = None,
) -> Realisations:
    """From one table, or from any number of sessions."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("the same file is given twice")
    if not (tables := [path for path in paths if not is_sqlite(path)]):
        return _from_sessions(paths, metal, thermometer, stretch)
    if len(paths) > 1:
        raise InputError(f"{tables[0]} is not a session: give one table, or only sessions")
    return read_cells(paths[0], metal, decimal)
