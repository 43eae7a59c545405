"""The value that a job assigns to a cell, and what it rests on: a chain of comparisons, or an assay."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from statistics import fmean
from typing import Any

import GTC

from daq.laboratory.jobs.cell_file import entry_of
from daq.laboratory.jobs.cells import methods
from daq.laboratory.jobs.cells.results import CellResults
from daq.results.model import terms
from daq.results.model.model import per_mK
from daq.station.equipment import CellCalibration, CellEntry
from thermometry.cells.sealed import UNCERTIFIED_PRESSURE_MK
from thermometry.consistency import WATER
from thermometry.curves.levels import LIQUIDUS
from thermometry.errors import InputError
from thermometry.uncertainty import Term, Uncertain
from thermometry.water import isotopes_mK

_LEAST_PURE = 1e-5  # as a mole fraction: the Guide allows no SIE below 5N


def days_of(results: CellResults, cell: str | None = None) -> list[date]:
    """On which it was measured; with none, that of the ledger's last line."""
    files = {each.piece.file for each in results.runs if cell in (None, each.cell)}
    days = [each.day for each in results.readings() if each.session in files]
    lines = results.state.lines
    return days or [date.fromisoformat(lines[-1].day) if lines else datetime.now(UTC).date()]


def earlier(results: CellResults, entry: CellEntry) -> CellCalibration | None:
    """The calibration that a cell had when the job began. The job's own certificate comes later."""
    found: CellCalibration | None = entry.on(
        days_of(results)[0] - timedelta(days=entry.name in results.job.cells)
    )
    return found


def check_ratio(results: CellResults, cell: str) -> tuple[str, float] | None:
    """The cell's check thermometer, and its W early on the plateau, as a job for thermometers will find it."""
    if results.job.metal == WATER:
        return None
    station = results.job.stations[entry_of(cell)]
    name = results.entry(cell).check_thermometer or results.state.laboratory.station(station).thermometer.name
    name = results.state.called(name)
    ratios = [
        e.early_w for run in results.runs_of(cell) for e in run.levels if e.thermometer == name and e.early_w
    ]
    return (name, fmean(ratios)) if ratios else None


class Value:
    """Of one cell under test. Sizes are in mK from the fixed point, and None until they have been measured."""

    def __init__(self, results: CellResults, cell: str) -> None:
        self.results, self.cell, self.entry = results, cell, results.entry(cell)
        self.terms: list[Term] = []
        self.difference_mK: Uncertain | None = results.differences_mK.get(cell)
        self.assays = methods.assays_of(results, self.entry)
        self.basis: list[str] = []
        self.reference_isotopes: tuple[float, float] | None = None
        by_assay = results.job.basis == "assay"
        self.compared_mK = self._compared_mK(not by_assay)
        self.mK = self._assayed_mK() if by_assay else self.compared_mK

    def _error_mK(self, term: Term, owner: str, counts: bool = True) -> Uncertain:
        self.terms += [term] * counts
        return self.results.model.errors.mK(term, owner)

    def _compared_mK(self, counts: bool) -> Uncertain | None:
        """`counts` says that the value rests on it, and is not only checked by it."""
        results, job = self.results, self.results.job
        if not job.reference:
            return None
        reference, day = results.entry(job.reference), days_of(results, job.against)[-1]
        if not ((known := reference.on(day)) and known.u_mK is not None):
            if not counts:
                return None
            raise InputError(
                f"the reference {reference.name} needs a calibration with u_mK, of {day} or before"
            )
        if self.difference_mK is None:
            return None
        ratio = check_ratio(results, job.against) if known.check_w else None
        moved_mK = (ratio[1] - known.check_w) / per_mK(job.metal) if ratio else None
        stated = Term("Reference cell", known.u_mK, f"its calibration of {known.date}", dof=known.dof)
        drift = replace(terms.drift(reference, day, moved_mK), name="Reference cell's drift")
        self.basis += self._chain(reference, day) if counts else ()
        if reference.deuterium_permil is not None and not known.includes_isotopes:
            self.reference_isotopes = isotopes_mK(
                reference.deuterium_permil, reference.oxygen_18_permil or 0.0
            )
            self.basis.append(f"Its isotopes move it by a further {self.reference_isotopes[0]:+.3f} mK.")
        isotopic_mK, u_mK = self.reference_isotopes or (0.0, 0.0)
        isotopic_mK += self._error_mK(Term("Reference cell's isotopes", u_mK), reference.name, bool(u_mK))
        errors_mK = sum(self._error_mK(each, reference.name, counts) for each in (stated, drift))
        return 1e3 * (known.t90_C - results.point.t90_C) + isotopic_mK + errors_mK + self.difference_mK

    def _chain(self, entry: CellEntry | None, day: date) -> Iterator[str]:
        seen = set[tuple[str, date]]()
        while entry and (known := entry.on(day)) and (entry.name, known.date) not in seen:
            seen.add((entry.name, day := known.date))
            u = "" if known.u_mK is None else f" (u = {known.u_mK:.3g} mK)"
            by = f" by {known.by}" * bool(known.by) + f", certificate {known.certificate}" * bool(
                known.certificate
            )
            how = f", from a comparison with {known.reference}" * bool(known.reference)
            yield f"{entry.name} was given {known.t90_C:.6f} °C{u} on {day}{by}{how}."
            found = self.results.state.laboratory.register.find(known.reference or "")
            entry = found if isinstance(found, CellEntry) else None

    def _of_the_metal(self, name: str, assay: Mapping[str, Any]) -> tuple[float, Term]:
        """The Guide corrects only by an SIE that is larger than its own uncertainty, and never by an OME."""
        source = name if name == methods.NOMINAL else f"the assay {name}"
        sie_mK, u_mK = assay["sie_mK"], assay["u_sie_mK"]
        if sie_mK is None or assay["mole_fraction"] > _LEAST_PURE:
            self.basis.append(
                f"By {source}, the OME is {assay['ome_mK']:.3f} mK. It is a bound, and corrects nothing."
            )
            return 0.0, Term.of_half_width("Impurities", assay["ome_mK"], f"the OME, from {source}")
        found = f"By {source}, the SIE is {sie_mK:+.3f} mK, with a standard uncertainty of {u_mK:.3f} mK."
        if abs(sie_mK) > u_mK:
            self.basis.append(f"{found} The liquidus is taken to lie that far below the fixed point.")
            return -sie_mK, Term("Impurities", u_mK, f"the SIE, from {source}")
        self.basis.append(f"{found} It is too uncertain to correct by, so it is in the budget.")
        return 0.0, Term(
            "Impurities", math.hypot(sie_mK, u_mK), f"the SIE and its uncertainty, from {source}"
        )

    def _pressure(self) -> Term:
        """An open cell's value is for the standard pressure. A sealed one's is for whatever it holds."""
        entry, name = self.entry, "Sealed-in pressure"
        if not entry.sealed or entry.metal not in UNCERTIFIED_PRESSURE_MK:
            return Term(name, 0.0, "the pressure is allowed for where the cell is used", "negligible")
        if entry.pressure_Pa and entry.u_pressure_Pa is not None:
            mK_per_Pa = 1e3 * abs(self.results.point.dT_dp_K_per_Pa)
            return Term(name, entry.u_pressure_Pa * mK_per_Pa, f"u_pressure_Pa, from {entry.name}")
        return Term(
            name,
            UNCERTIFIED_PRESSURE_MK[entry.metal],
            "BIPM: sealed, and the pressure not certified",
            "typical",
        )

    @cached_property
    def below_liquidus_mK(self) -> float:
        """How far its plateaus lie below their liquidus at the job's stretch; 0 if no curve gives that."""
        sizes_mK = []
        for curve in (each.curve for each in self.results.runs_of(self.cell) if each.curve):
            with suppress(ValueError):
                sizes_mK.append(1e3 * (curve.level_C(LIQUIDUS) - curve.level_C(self.results.job.stretch)))
        return fmean(sizes_mK) if sizes_mK else 0.0

    def _assayed_mK(self) -> Uncertain | None:
        """A slope only validates, so the value is that of the liquidus, and the way down from it is a term."""
        if not self.assays:
            raise InputError(
                f"{self.cell} needs assays or purity_percent in the register, for its value to rest on"
            )
        if not self.results.runs_of(self.cell):
            return None
        mK, impurities = self._of_the_metal(*next(iter(self.assays.items())))
        fall = Term.of_half_width(
            "Fall from the liquidus", abs(self.below_liquidus_mK), "its curves", how="measured"
        )
        return mK + sum(self._error_mK(each, self.cell) for each in (impurities, self._pressure(), fall))

    @property
    def t90_C(self) -> float:
        return self.results.point.t90_C + 1e-3 * float(GTC.value(self.mK))

    def budget_mK(self, of: Uncertain | None) -> dict[str, float]:
        return {} if of is None else self.results.model.errors.budget(of)

    def calibration(self) -> dict[str, Any]:
        """As the register is to hold it."""
        dof, ratio = GTC.dof(self.mK), check_ratio(self.results, self.cell)
        found = {"t90_C": self.t90_C, "u_mK": GTC.uncertainty(self.mK), "check_w": ratio and ratio[1]}
        if self.results.job.basis == "comparison":
            found |= {
                "reference": self.results.job.reference,
                "difference_mK": GTC.value(self.difference_mK),
                "u_difference_mK": GTC.uncertainty(self.difference_mK),
            }
        if self.results.job.metal == WATER:
            known = self.results.entry(self.results.job.reference).on(days_of(self.results)[-1])
            found["includes_isotopes"] = (
                bool(known and known.includes_isotopes) or self.reference_isotopes is not None
            )
        return found | {"dof": dof if dof <= 1e5 else None}
