"""What a cell job has measured: each plateau's level by each thermometer, and the differences between the cells."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean, stdev
from typing import NamedTuple

import GTC

from daq.laboratory.jobs.cell_file import entry_of
from daq.laboratory.jobs.cells import evidence
from daq.laboratory.jobs.cells.state import CellState, Piece
from daq.results.curves.whole import FileCurves, curves_in
from daq.results.model import terms
from daq.results.model.measurements import Measurement, Plateau, find_waters, plateaus_of
from daq.results.model.model import Besides, Model, per_mK
from daq.results.model.terms import Line
from daq.station.equipment import CellEntry
from sequences.equipment import MAIN
from thermometry import procedures
from thermometry.cells.network import Link, solve
from thermometry.consistency import WATER
from thermometry.corrections import STANDARD_PRESSURE_PA, cell_offset_K
from thermometry.curves.levels import HALF_SOLID, Curve
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_w
from thermometry.uncertainty import Term, Uncertain, rectangular, water_point_sensitivity

_WATER_WITHIN_DAYS = 14.0  # a water reading further from a plateau does not tell the thermometer's state then


class Level(NamedTuple):
    """One thermometer on one plateau, at the job's stretch and with every correction."""

    thermometer: str
    mK: Uncertain  # from an origin that is the thermometer's own
    w: float | None = None
    reading: Measurement | None = None
    plateau: Plateau | None = None
    early_w: float | None = (
        None  # early on the plateau and at the cells' own temperatures, as a check finds it
    )


@dataclass
class Run:
    """One realisation of a cell."""

    cell: str
    piece: Piece
    curve: Curve | None
    levels: list[Level] = field(default_factory=list)


class CellResults:
    def __init__(self, state: CellState) -> None:
        self.state, self.job, self.point = state, state.job, fixed_point(state.job.metal)
        self.model, self.runs, self.used = Model(state.equipment), list[Run](), list[Piece]()
        self.melts: dict[str, Run] = {}
        self.profiles: dict[str, list[procedures.Point]] = {}
        self.offsets: dict[str, tuple[procedures.Point, procedures.Point]] = {}
        self.left_out: dict[str, str] = {}  # why, by file
        self.notes: list[str] = []
        self.terms: list[Term] = []
        self.awaiting_water = set[str]()
        self._pool = [
            each for piece in state.pieces if not piece.is_log for each in state.measured(piece.file)
        ]
        # The tests of the well come first, since they give a term of every level.
        for piece in sorted(state.pieces, key=lambda each: each.step.kind not in ("immersion", "heat-flux")):
            try:
                self._take(piece)
            except (ValueError, InputError) as error:
                self.left_out[piece.file] = str(error).removeprefix(f"{state.path_of(piece)}: ")
            else:
                self.used.append(piece)
        self.used.sort(key=state.pieces.index)

    def entry(self, cell: str) -> CellEntry:
        if (entry := self.state.laboratory.register.get(entry_of(cell), CellEntry)).metal != self.job.metal:
            raise InputError(
                f"job {self.state.name} is for {self.point.name} cells, and {entry.name} is none"
            )
        return entry

    def _take(self, piece: Piece) -> None:
        cell, path = piece.step.cell, self.state.path_of(piece)
        if cell is None:
            if not any(each.point == WATER for each in self.state.measured(piece.file)):
                raise ValueError("it holds no measurement at the water point")
        elif cell not in self.job.all_cells:
            raise ValueError(f"{cell} is no longer a cell of the job")
        elif piece.step.kind == "immersion":
            self.profiles[cell] = evidence.profile_in(path, self.point)
        elif piece.step.kind == "heat-flux":
            self.offsets[cell] = evidence.offsets_in(path, self.point)
        elif piece.step.kind == "melt":
            self.melts[cell] = self._realised(piece, cell, True, HALF_SOLID)[0]
        elif self.job.metal == WATER:
            self.runs.append(self._at_water(piece, cell))
        else:
            self.runs += self._realised(piece, cell, self.point.on_melt, self.job.stretch)

    def _heat_flux(self, cell: str) -> list[Line]:
        """The larger of what the two tests give, in place of the register's value."""
        sizes_mK = {}
        for name in (each for each in self.job.cells if each == entry_of(cell)):
            if profile := self.profiles.get(name):
                worst_mK = procedures.immersion(profile, self.point.dT_dh_K_per_m, math.inf).figures[
                    "worst_mK"
                ]
                sizes_mK["the immersion profile"] = rectangular(worst_mK)
            if offsets := self.offsets.get(name):
                sizes_mK["the heat-flux test"] = procedures.heat_flux(*offsets, math.inf).figures[
                    "u_heat_flux_mK"
                ]
        basis = max(sizes_mK, key=sizes_mK.__getitem__, default=None)
        return [Line(Term("Heat flux", sizes_mK[basis], basis, "measured"), entry_of(cell))] if basis else []

    def _at_water(self, piece: Piece, cell: str) -> Run:
        readings = {each.thermometer: each for each in self.state.measured(piece.file) if each.point == WATER}
        if not readings:
            raise ValueError("it holds no measurement at the water point")
        run = Run(cell, piece, None)
        for name, reading in readings.items():
            water = self.model.water(reading, Besides(compared=True, stated=self._heat_flux(cell)))
            self.terms += (line.term for line in water.lines)
            run.levels.append(Level(name, GTC.log(water.ohm) / per_mK(WATER), None, reading))
        return run

    def _realised(self, piece: Piece, cell: str, melting: bool, stretch: str) -> list[Run]:
        """Each plateau of a file that gives the stretch."""
        path, adopted = self.state.path_of(piece), piece.adopted
        log = adopted and adopted.log and evidence.log_curves(path, adopted.sha256, self.point, adopted.log)
        curves, runs, why = log.curves if log else curves_in(path), [], ""
        for curve in curves.melts if melting else curves.freezes:
            try:
                curve.level_C(stretch)
            except ValueError as error:
                why = f"its plateau cannot be used: {error}"
                continue
            levels = (
                self._of_log(piece, cell, log, curve, stretch)
                if log
                else self._levels(piece, cell, curves, curve, stretch)
            )
            runs.append(Run(cell, piece, curve, list(levels)))
        if not runs:
            raise ValueError(why or f"it holds no {'melt' if melting else 'freeze'} of {self.point.name}")
        return runs

    def _levels(
        self, piece: Piece, cell: str, curves: FileCurves, curve: Curve, stretch: str
    ) -> Iterator[Level]:
        on_it = [e for e in self.state.measured(piece.file) if e.place == MAIN and curves.around(e) is curve]
        if unread := [name for name in piece.step.thermometers if name not in {e.thermometer for e in on_it}]:
            self.notes.append(
                f"{piece.file} has no measurement by {' or '.join(unread)} that closed on its plateau."
            )
        elif not on_it:
            self.notes.append(
                f"{piece.file} has a plateau with no measurement at zero current, and so only a curve."
            )
        drift_mK_per_s = 0.0  # of the thermometer that followed the curve, which comes first
        for name in dict.fromkeys(each.thermometer for each in on_it):
            own = [each for each in self._pool if each.thermometer in (name, on_it[0].thermometer)]
            plateau = find_waters(plateaus_of(name, [each for each in own if each in on_it])[0], own)
            reading, (waters, weights) = plateau.reading, self._between(plateau)
            if not (piece.adopted or plateau.after):
                self.awaiting_water.add(name)
                continue
            if not waters:
                self.notes.append(
                    f"{piece.file} gives no level by {name}: the job has no water point of that thermometer "
                    f"within {_WATER_WITHIN_DAYS:g} days of it."
                )
                continue
            if reading.by_check and weights:
                moved_mK = waters[1].mK_from(waters[0]) * water_point_sensitivity(self.point)
                drift_mK_per_s = moved_mK / self._hot_s(reading)[1]
            carried_mK, u_mK = curves.carried_mK(reading, stretch)
            carried_mK -= drift_mK_per_s * (curves.origin_s + curve.when_s(stretch) - reading.epoch_s)
            besides = Besides(
                compared=True, stated=self._heat_flux(cell), carried_mK=(carried_mK, u_mK), weights=weights
            )
            point = self.model.point(plateau, waters, besides)
            self.terms += [*point.terms, *point.missing]
            fallen_mK = plateau.is_shared * plateau.fallen_mK + drift_mK_per_s * (
                reading.epoch_s - plateau.first.epoch_s
            )
            early_w = (
                reading.ohm / fmean([each.ohm for each in waters], weights or None)
                + fallen_mK / point.mK_per_w
            )
            yield Level(name, self._from_reference_function_mK(point.w), point.w.x, reading, plateau, early_w)

    def _hot_s(self, reading: Measurement) -> tuple[float, float]:
        """For how long its run had lasted by then, and how long it lasted in all."""
        digest = self.state.digests[reading.session]
        return reading.epoch_s - digest.began_s, digest.ended_s - digest.began_s

    def _between(self, plateau: Plateau) -> tuple[list[Measurement], list[float]]:
        """R(water) as it was at the reading. A thermometer drifts while it is hot, as it gains or loses oxide."""
        reading, within_s = plateau.reading, _WATER_WITHIN_DAYS * 86_400
        waters = [
            e for e in (plateau.before, plateau.after) if e and abs(e.epoch_s - reading.epoch_s) <= within_s
        ]
        so_far_s, whole_s = self._hot_s(reading)
        share = so_far_s / whole_s if reading.by_check else 0.5
        return waters, [1 - share, share] if len(waters) > 1 else []

    def _from_reference_function_mK(self, w: Uncertain) -> Uncertain:
        return (w - reference_w(self.point.t90_C)) / per_mK(self.job.metal)

    def _of_log(
        self, piece: Piece, cell: str, log: evidence.LogCurves, curve: Curve, stretch: str
    ) -> Iterator[Level]:
        """Its resistances were read as temperatures by its R(water) and the reference function, which gives W back."""
        assert piece.adopted
        given, entry = piece.adopted.log, self.entry(cell)
        if not (given and given.thermometer and given.u_mK):
            return
        effect_mK = log.effect_mK if given.self_heating_mK is None else given.self_heating_mK
        if effect_mK is None or not log.is_of_ohms:
            raise ValueError("a level needs resistances, and two currents or --self-heating-mK")
        offset_K = cell_offset_K(self.point, entry.pressure_Pa or STANDARD_PRESSURE_PA, entry.depth_m)
        w = reference_w(curve.level_C(stretch) - 1e-3 * effect_mK - offset_K)
        self.terms.append(term := Term("Logs from other programs", given.u_mK, "as typed in"))
        error_mK = self.model.errors.mK(term, piece.file)
        yield Level(given.thermometer, self._from_reference_function_mK(w) + error_mK, w)

    def runs_of(self, cell: str) -> list[Run]:
        return [each for each in self.runs if each.cell == cell]

    def has(self, part: str, cell: str) -> bool:
        return cell in {"melt": self.melts.keys(), "immersion": self.profiles.keys()}.get(
            part, self.offsets.keys()
        )

    @cached_property
    def means_mK(self) -> dict[str, dict[str, Uncertain]]:
        """By cell, and by thermometer."""
        found: dict[str, dict[str, list[Uncertain]]] = {cell: {} for cell in self.job.all_cells}
        for run in self.runs:
            for level in run.levels:
                found[run.cell].setdefault(level.thermometer, []).append(level.mK)
        return {cell: {name: sum(mK) / len(mK) for name, mK in own.items()} for cell, own in found.items()}

    def departures_mK(self, cell: str) -> list[Uncertain]:
        """Each plateau from the cell's mean, by those thermometers that measured more than one."""
        names = [level.thermometer for run in self.runs_of(cell) for level in run.levels]
        means_mK = {name: mK for name, mK in self.means_mK[cell].items() if names.count(name) > 1}
        found = (
            [level.mK - means_mK[level.thermometer] for level in run.levels if level.thermometer in means_mK]
            for run in self.runs_of(cell)
        )
        return [sum(each) / len(each) for each in found if each]

    def scatter_mK(self, cell: str) -> float | None:
        departures_mK = self.departures_mK(cell)
        return stdev(map(GTC.value, departures_mK)) if len(departures_mK) > 1 else None

    def _spread(self, cell: str) -> Term:
        """As much of the plateaus' scatter as the other terms do not explain."""
        if (scatter_mK := self.scatter_mK(cell)) is None:
            return terms.repeats("Plateau spread", self.job.metal)
        count = len(departures_mK := self.departures_mK(cell))
        explained_mK2 = fmean(map(GTC.variance, departures_mK)) * count / (count - 1)
        u_mK = math.sqrt(max(0.0, scatter_mK**2 - explained_mK2) / count)
        return Term("Plateau spread", u_mK, "the scatter that the other terms leave unexplained", "measured")

    @cached_property
    def links(self) -> list[Link]:
        """By each thermometer, each cell less the first that it measured: the reference, if it measured that."""
        spreads = {cell: self._spread(cell) for cell in self.job.all_cells}
        self.terms += spreads.values()
        links, firsts = [], dict[str, tuple[str, Uncertain]]()
        for cell, means_mK in self.means_mK.items():
            for name, mean_mK in means_mK.items():
                level_mK = mean_mK + self.model.errors.mK(spreads[cell], cell)
                if (first := firsts.setdefault(name, (cell, level_mK)))[0] != cell:
                    links.append(Link(cell, first[0], level_mK - first[1], name))
        return links

    @cached_property
    def differences_mK(self) -> dict[str, Uncertain]:
        """Less the reference, of each cell that a chain of thermometers joins to it."""
        return solve(self.links, self.job.against).differences_mK if self.job.reference else {}

    def readings(self) -> list[Measurement]:
        """Every measurement of the files that count, in order of time."""
        files = {each.file for each in self.used}
        return sorted({each for each in self._pool if each.session in files}, key=lambda each: each.epoch_s)

    def missing(self) -> Iterator[str]:
        """What its budgets lack."""
        compared = set(map(entry_of, self.job.all_cells))
        for reading in self.readings():
            yield from self.model.equipment[reading.session].untraced(reading, reading.cell in compared)
        yield from (
            f"{t.name}: {t.basis}" for t in self.terms if t.u_mK is None and not t.name.endswith("Cell")
        )
