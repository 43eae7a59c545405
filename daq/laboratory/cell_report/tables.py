"""Every table of a cell job. A correction is what a cell's temperature lacks, so a cold cell has a positive one."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import GTC

from daq.laboratory.jobs.cells import findings, methods
from daq.laboratory.jobs.cells.assessment import CellAssessment
from daq.laboratory.jobs.cells.checks import loops_of
from daq.laboratory.jobs.cells.methods import Estimate
from daq.laboratory.jobs.cells.results import Run
from daq.laboratory.jobs.cells.value import days_of, earlier
from daq.report.tables import Table
from thermometry import procedures
from thermometry.curves.levels import stretch_text
from thermometry.uncertainty import Uncertain, coverage_factor

COMPARISON = "Comparison"
_AT_WATER = {
    "Cell": "Water cell",
    "Cell drift": "Water cell's drift",
}  # the compared cells have no such terms
_BAND_MK = 0.25
_MK, _U, _SHARE = "+z.3f", ".3f", ".3g"


def _both(mK: Uncertain | None) -> list[float | None]:
    return [None, None] if mK is None else [GTC.value(mK), GTC.uncertainty(mK)]


def _hours(seconds: float | None) -> float | None:
    return None if seconds is None else seconds / 3600


class Tables:
    def __init__(self, assessment: CellAssessment) -> None:
        self.assessment, self.results, self.values = assessment, assessment.results, assessment.values
        self.job, self.point = assessment.state.job, assessment.results.point

    def numbered(self) -> Iterator[tuple[int, Run]]:
        for cell in self.job.all_cells:
            yield from enumerate(self.results.runs_of(cell), 1)

    @cached_property
    def estimates(self) -> dict[str, list[Estimate]]:
        found = {cell: list(methods.estimates_of(self.results, cell)) for cell in self.job.all_cells}
        for cell, value in self.values.items():
            if (mK := value.compared_mK) is not None:
                note = f"against {self.job.reference}, at {stretch_text(self.job.stretch)}"
                found[cell].append(Estimate(COMPARISON, -GTC.value(mK), GTC.uncertainty(mK), note=note))
        return found

    @cached_property
    def by_range(self) -> dict[str, list[Estimate]]:
        return {cell: list(methods.by_range(self.results, cell)) for cell in self.job.all_cells}

    def values_table(self) -> Table:
        columns = {"Cell": "", "t90, °C": ".6f", "Correction, mK": _MK, "u, mK": _U, "k": ".2f"}
        rows = [
            [cell, each.t90_C, *_both(-each.mK), coverage_factor(each.mK), *_both(each.difference_mK)]
            for cell, each in self.values.items()
            if each.mK is not None
        ]
        about = "The correction is the fixed point less the cell's value. Every u is a standard uncertainty."
        return Table(
            "values",
            "Assigned values",
            columns | {"Less the reference, mK": _MK, "Its u, mK": _U},
            rows,
            about,
        )

    def levels(self) -> Table:
        origins_mK: dict[str, Uncertain] = {}
        for own in self.results.means_mK.values():
            origins_mK = own | origins_mK
        rows = [
            [
                run.cell,
                number,
                level.thermometer,
                level.reading and f"{datetime.fromtimestamp(level.reading.epoch_s, UTC):%Y-%m-%d %H:%M}",
                level.reading and level.reading.r0_ohm,
                level.w,
                *_both(level.mK - origins_mK[level.thermometer]),
                run.piece.file + " (stands in)" * bool(run.piece.adopted),
            ]
            for number, run in self.numbered()
            for level in run.levels
        ]
        columns = {
            "Cell": "",
            "Plateau": "d",
            "Thermometer": "",
            "UTC": "",
            "R at zero current, Ω": ".7f",
            "W": ".9f",
        }
        about = (
            "R is as measured. W and the level have every correction. Each level is counted from that thermometer's "
            "mean in the reference, or else in the first cell that it measured."
        )
        return Table(
            "levels", "Each measurement", columns | {"Level, mK": _MK, "u, mK": _U, "File": ""}, rows, about
        )

    def plateaus(self) -> Table:
        rows = []
        for number, run in self.numbered():
            if not (curve := run.curve):
                continue
            arrest, freeze = curve.arrest, curve.freeze
            top_C, trough_C = freeze.peak_C if freeze else None, arrest.trough_C
            rows.append(
                [
                    run.cell,
                    number,
                    _hours(arrest.end_s - arrest.start_s if arrest.start_seen and arrest.end_seen else None),
                    None if top_C is None or trough_C is None else top_C - trough_C,
                    _hours(freeze.within_s(1e-3 * _BAND_MK) if freeze else None),
                    run.piece.file + " (stands in)" * bool(run.piece.adopted),
                ]
            )
        columns = {"Cell": "", "Plateau": "d", "Length, h": ".1f", "Supercool, K": ".2f"}
        return Table(
            "plateaus", "Each plateau", columns | {f"Within {_BAND_MK:g} mK, h": ".1f", "File": ""}, rows
        )

    def methods(self, *cells: str) -> Table:
        count = max((len(each.each_mK) for own in self.estimates.values() for each in own), default=0)
        rows = [
            [
                *(
                    cell,
                    each.method,
                    each.assay,
                    *(each.span or (None, None)),
                    each.mK,
                    each.u_mK,
                    each.sd_mK,
                ),
                *[*each.each_mK, *[None] * count][:count],
                each.note,
            ]
            for cell in cells or self.estimates
            for each in self.estimates[cell]
        ]
        columns = {"Cell": "", "Method": "", "Assay": "", "Solid from": _SHARE, "to": _SHARE}
        columns |= {"Correction, mK": _MK, "u, mK": _U, "SD, mK": _U}
        columns |= {f"Plateau {number}": _MK for number in range(1, count + 1)}
        about = (
            "A fit's u is that of one plateau, or their standard deviation (SD) if that is more. "
            "The fits only validate: no value rests on them."
        )
        return Table("methods", "Corrections by every method", columns | {"Note": ""}, rows, about)

    def ranges(self) -> Table:
        rows = [
            [cell, e.method, *(e.span or ()), e.mK, e.u_mK, e.note]
            for cell, own in self.by_range.items()
            for e in own
        ]
        columns = {
            "Cell": "",
            "Method": "",
            "Solid from": _SHARE,
            "to": _SHARE,
            "Correction, mK": _MK,
            "u, mK": _U,
        }
        about = "A correction that moves with the range is a sign that the model does not describe the curve."
        return Table("ranges", "The effect of the range that is fitted", columns | {"Note": ""}, rows, about)

    def assays(self, cell: str) -> Table:
        assays, rows = methods.assays_of(self.results, self.results.entry(cell)), []
        by_element = [{each["element"]: each for each in assay["elements"]} for assay in assays.values()]
        for element in dict.fromkeys(name for own in by_element for name in own if own[name]["detected"]):
            found = [own.get(element) for own in by_element]
            amounts = [each and f"{'' if each['detected'] else '<'}{each['ng_per_g']:.6g}" for each in found]
            rows.append([element, *amounts, *(each and each["sie_mK"] for each in found)])
        columns = {"Element": "", **{f"{name}, ng/g": "" for name in assays}}
        columns |= {f"{name}, SIE in mK": "+z.4f" for name in assays}
        key, about = (
            f"assays-{self.job.all_cells.index(cell) + 1}",
            "Of the elements that any of them detected.",
        )
        return Table(key, f"The assays of {cell}, side by side", columns, rows, about)

    def immersion(self) -> Table:
        rows, per_cm_mK = [], -10 * self.point.dT_dh_K_per_m
        for cell, profile in self.results.profiles.items():
            departures_mK = procedures.immersion(profile, self.point.dT_dh_K_per_m, 0.0).figures[
                "departure_mK"
            ]
            for each, departure_mK in zip(profile, departures_mK, strict=True):
                rows.append([cell, each.x, 1e3 * each.t90_C, each.u_mK, per_cm_mK * each.x, departure_mK])
        columns = {
            "Cell": "",
            "Height, cm": "g",
            "From the bottom, mK": _MK,
            "u, mK": _U,
            "Hydrostatic, mK": _MK,
        }
        about = "At zero current, and less the plateau's drift."
        return Table("immersion", "Immersion profile", columns | {"Departure, mK": _MK}, rows, about)

    def heat_flux(self) -> Table:
        rows = []
        for cell, (first, second) in self.results.offsets.items():
            found = procedures.heat_flux(first, second, 0.0).figures
            rows.append([cell, first.x, second.x, found["difference_mK"], found["u_heat_flux_mK"]])
        columns = {
            "Cell": "",
            "First offset, K": "+.2f",
            "Second offset, K": "+.2f",
            "Second less first, mK": _MK,
        }
        return Table("heat-flux", "Heat-flux test", columns | {"As a standard uncertainty, mK": _U}, rows)

    def comparisons(self) -> Table:
        links, network = loops_of(self.results)
        rows = [
            [e.cell, e.reference, f"this job, by {e.source}", *_both(e.difference_mK), None]
            for e in self.results.links
        ]
        for link, residual_mK in zip(links, network.residuals_mK, strict=True):
            if link.cell in network.differences_mK:
                rows.append([link.cell, link.reference, link.source, *_both(link.difference_mK), residual_mK])
        columns = {
            "Cell": "",
            "Less": "",
            "From": "",
            "Difference, mK": _MK,
            "u, mK": _U,
            "Residual, mK": _MK,
        }
        about = "The residuals are from a solution of this job's results and the register's earlier ones together."
        return Table("comparisons", "Comparisons and their loops", columns, rows, about)

    def budget(self, *cells: str) -> Table:
        budgets: dict[str, tuple[dict[str, float], Uncertain]] = {}
        for cell in cells or self.values:
            for what, mK in (
                ("difference", self.values[cell].difference_mK),
                ("value", self.values[cell].mK),
            ):
                if mK is not None:
                    heading = f"The {what}, mK" if len(cells or self.values) == 1 else f"{cell}: {what}, mK"
                    budgets[heading] = self.results.model.errors.budget(mK), mK
        counted = {term.name for term in self.results.terms if term.u_mK}
        sizes = [own for own, _ in budgets.values()]
        names = [name for name in next(iter(sizes), {}) if name in counted or any(own[name] for own in sizes)]
        names.sort(key=lambda name: -max(round(own[name], 4) for own in sizes))
        rows: list[list[Any]] = [[_AT_WATER.get(name, name), *(own[name] for own in sizes)] for name in names]
        rows += [["Combined", *(GTC.uncertainty(mK) for _, mK in budgets.values())]] if rows else []
        about = (
            "Each is a standard uncertainty, over all the readings that it enters, at the water point too. "
            "What the cells share cancels in their difference, and shows as 0."
        )
        return Table("budget", "Uncertainty budget", {"Term": "", **dict.fromkeys(budgets, _U)}, rows, about)

    def signs(self) -> Table:
        rows = [
            [cell, sign.what, sign.mK, sign.usual_mK, sign.points_to or "nothing wrong"]
            for cell, value in self.values.items()
            for sign in findings.signs_of(value)
        ]
        columns = {"Cell": "", "Sign": "", "Found, mK": "+z.2f", "Sound within, mK": ".2f", "Points to": ""}
        about = (
            "Gas that leaks into a sealed cell shifts its whole plateau, and leaves it flat. "
            "Contamination lowers the plateau, tilts it, and widens the melt."
        )
        return Table("signs", "Leak or contamination", columns, rows, about)

    def history(self, *cells: str) -> Table:
        """As far as this job: a certificate must not change when a later one is issued."""
        rows: list[list[Any]] = []
        for cell in cells or self.values:
            value, last = self.values[cell], earlier(self.results, self.values[cell].entry)
            known = sorted(
                (e for e in value.entry.calibrations if last and e.date <= last.date), key=lambda e: e.date
            )
            own: list[list[Any]] = [
                [e.date.isoformat(), e.t90_C, e.u_mK, " ".join(filter(None, (e.by, e.certificate)))]
                for e in known
            ]
            if value.mK is not None:
                own.append(
                    [
                        days_of(self.results)[-1].isoformat(),
                        value.t90_C,
                        GTC.uncertainty(value.mK),
                        "this job",
                    ]
                )
            rows += [
                [cell, day, t90_C, u_mK, 1e3 * (t90_C - own[0][1]), source]
                for day, t90_C, u_mK, source in own
            ]
        columns = {
            "Cell": "",
            "Date": "",
            "t90, °C": ".6f",
            "u, mK": _U,
            "From the first, mK": _MK,
            "Source": "",
        }
        return Table("history", "History", columns, rows)

    def limits(self) -> Table:
        rows = [
            ["met" if each.passed else "NOT MET, accepted" if each.accepted else "NOT MET", each.sentence]
            for each in self.assessment.checks
        ]
        return Table("limits", "Limits", {"Result": "", "Test": ""}, rows)

    def every(self, empty: bool = False) -> list[Table]:
        """Those that have something to show, and with `empty` the others too."""
        made = (
            *(self.values_table(), self.signs(), self.plateaus(), self.methods(), self.ranges()),
            *map(self.assays, self.job.all_cells),
            *(self.immersion(), self.heat_flux(), self.levels(), self.comparisons(), self.budget()),
            *(self.history(), self.limits()),
        )
        return [table for table in made if table.rows or empty]
