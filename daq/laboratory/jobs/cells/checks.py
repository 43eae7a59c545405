"""A cell job's limits, applied to what has been measured so far. Each failure says what to repeat."""

import math
from collections.abc import Iterator, Mapping

import GTC

from daq.laboratory.jobs.cells import findings, methods
from daq.laboratory.jobs.cells.results import CellResults
from daq.laboratory.jobs.cells.state import FREEZE, REFERENCE
from daq.laboratory.jobs.cells.value import Value, check_ratio, earlier
from daq.laboratory.jobs.check import Check, with_acceptances, within
from daq.laboratory.jobs.ledger import Accepted
from daq.results.model.model import per_mK
from daq.results.model.terms import repeats
from daq.station.equipment import CellEntry
from thermometry import procedures
from thermometry.cells.network import Link, Network, misfit_text, solve
from thermometry.uncertainty import Uncertain

SCALE = "ITS-90"


def _bears_on(results: CellResults, cell: str) -> tuple[str, ...]:
    return tuple(results.job.cells) if cell == results.job.against else (cell,)


def _water_checks(results: CellResults) -> Iterator[Check]:
    limit_mK = results.job.limits.water_step_mK
    advice = "It has been strained, by a knock or by quick cooling. Anneal it, and then repeat that plateau."
    for run in (each for each in results.runs if not each.piece.adopted):
        for level in run.levels:
            if (plateau := level.plateau) and plateau.before and plateau.after:
                of, who = (
                    f"{level.thermometer}:{run.piece.file.removesuffix('.sqlite')}",
                    _bears_on(results, run.cell),
                )
                what = f"over {run.piece.file}, R(water) of {level.thermometer} moved"
                moved_mK = plateau.after.mK_from(plateau.before)
                yield within("water-step", of, who, what, moved_mK, limit_mK, run.piece.file, advice)


def _of_the_plateaus(results: CellResults, cell: str, advice: str) -> Iterator[Check]:
    limits, who, entry = results.job.limits, _bears_on(results, cell), results.entry(cell)
    again = REFERENCE if cell == results.job.against else FREEZE
    if (scatter_mK := results.scatter_mK(cell)) is not None:
        text = f"the plateaus of {cell} have a standard deviation of {scatter_mK:.2f} mK"
        text += f"; the limit is {limits.repeatability_mK:g} mK"
        passed, why = (
            scatter_mK <= limits.repeatability_mK,
            "Look at the report's plateaus for one that stands out.",
        )
        yield Check(
            "repeatability",
            cell,
            who,
            round(scatter_mK, 6),
            limits.repeatability_mK,
            passed,
            text,
            again,
            why,
        )
    if (known := earlier(results, entry)) and known.check_w and (ratio := check_ratio(results, cell)):
        what = f"W of {ratio[0]} in {cell} differs from that of its last calibration"
        moved_mK = (ratio[1] - known.check_w) / per_mK(entry.metal)
        yield within("check-history", cell, who, what, moved_mK, limits.check_history_mK, again, advice)


def _of_the_well(results: CellResults, cell: str) -> Iterator[Check]:
    limits, advice = (
        results.job.limits,
        "Heat reaches the sensor. Look to the inner mantle, and to the furnace's uniformity.",
    )
    if profile := results.profiles.get(cell):
        passed, text, figures = procedures.immersion(
            profile, results.point.dT_dh_K_per_m, limits.immersion_mK
        )
        text = f"in {cell}, {text}; the limit is {limits.immersion_mK:g} mK, and twice that uncertainty"
        yield Check(
            "immersion",
            cell,
            (cell,),
            round(figures["worst_mK"], 6),
            limits.immersion_mK,
            passed,
            text,
            "immersion",
            advice,
        )
    if offsets := results.offsets.get(cell):
        passed, text, figures = procedures.heat_flux(*offsets, limits.heat_flux_mK)
        text = f"in {cell}, at two offsets, {text}; the limit is {limits.heat_flux_mK:g} mK, beyond the noise"
        yield Check(
            "heat-flux",
            cell,
            (cell,),
            round(figures["u_heat_flux_mK"], 6),
            limits.heat_flux_mK,
            passed,
            text,
            "heat-flux",
            advice,
        )


def _of_the_metal(results: CellResults, cell: str, advice: str) -> Iterator[Check]:
    limits, melt = results.job.limits, FREEZE if results.point.on_melt else "melt"
    curve = methods.depression_of(results.runs_of(cell))
    for test, estimate, what, limit_mK, again in (
        ("impurity", curve, f"by its freezing curves, impurities lower {cell}", limits.impurity_mK, FREEZE),
        (
            "melt-range",
            methods.melt_range(results, cell),
            f"from 20 to 80 %, the melt of {cell} rises",
            limits.melt_range_mK,
            melt,
        ),
        (
            "coincidence",
            methods.coincidence(results, cell),
            f"the melt of {cell} differs from its freezes",
            limits.coincidence_mK,
            melt,
        ),
    ):
        if estimate and estimate.mK is not None:
            yield within(test, cell, (cell,), what, estimate.mK, limit_mK, again, advice)


def _agreement(value: Value, test: str, witness: str, other_mK: Uncertain, advice: str) -> Check:
    """Whether another estimate of the cell's temperature bears its value out."""
    apart_mK, factor = value.mK - other_mK, value.results.job.limits.agreement
    limit_mK = float(f"{factor * GTC.uncertainty(apart_mK):.2g}")
    what = f"the value of {value.cell} differs from {witness}"
    check = within(test, value.cell, (value.cell,), what, GTC.value(apart_mK), limit_mK, FREEZE, advice)
    return check._replace(text=f"{check.text}, which is {factor:g} standard uncertainties")


def _of_the_value(value: Value, advice: str) -> Iterator[Check]:
    results, cell, limits = value.results, value.cell, value.results.job.limits
    by_assay, point = results.job.basis == "assay", results.point
    what = f"the value of {cell} differs from the {point.name} point"
    yield within("value", cell, (cell,), what, GTC.value(value.mK), limits.value_mK, FREEZE, advice)
    if len(own := [link for link in results.links if link[:2] == (cell, results.job.against)]) > 1:
        sizes_mK = [GTC.value(link.difference_mK) for link in own]
        what = f"for {cell} less the reference, the thermometers' results differ"
        why = "One of them is unstable, or is not immersed deeply enough."
        yield within(
            "thermometers",
            cell,
            (cell,),
            what,
            max(sizes_mK) - min(sizes_mK),
            limits.thermometers_mK,
            FREEZE,
            why,
        )
    # A value by assay holds the pressure's uncertainty already. One by comparison is set against a cell of unknown gas.
    at_stretch_mK = (
        0.0 if by_assay else GTC.ureal(-value.below_liquidus_mK, findings.pressure_doubt_mK(value))
    )
    if (curve := methods.depression_of(results.runs_of(cell))).mK is not None:
        yield _agreement(
            value,
            "curve",
            "what its freezing curves give",
            at_stretch_mK - GTC.ureal(curve.mK, curve.u_mK),
            advice,
        )
    if by_assay and value.compared_mK is not None:
        yield _agreement(
            value, "comparison", f"what {results.job.reference} gives", value.compared_mK, advice
        )
    for name, assay in list(value.assays.items())[: 0 if by_assay else 1]:
        has_sie = assay["sie_mK"] is not None
        correction_mK = (
            GTC.ureal(assay["sie_mK"], assay["u_sie_mK"]) if has_sie else GTC.ureal(0, assay["u_ome_mK"])
        )
        witness = f"what its {name} gives" if name == methods.NOMINAL else f"what the assay {name} gives"
        yield _agreement(value, "assay", witness, at_stretch_mK - correction_mK, advice)


def _known_links(results: CellResults) -> Iterator[Link]:
    """Each cell's last calibration: to its reference, unless that has been given another value since."""
    register, u_since_mK = results.state.laboratory.register, repeats("", results.job.metal).u_mK or 0.0
    cells = [
        e for e in register.entries.values() if isinstance(e, CellEntry) and e.metal == results.job.metal
    ]

    def called(name: str) -> str:
        return results.state.called(register.present(name))

    as_called = (
        register.get(called(each.name), CellEntry) for each in cells if each.name not in register.problems
    )
    known = {each.name: found for each in as_called if (found := earlier(results, each))}
    for name, each in known.items():
        source, other = f"its calibration of {each.date}", known.get(called(each.reference or ""))
        if each.reference and other and other.date <= each.date and each.u_difference_mK is not None:
            yield Link(
                name,
                called(each.reference),
                GTC.ureal(each.difference_mK, math.hypot(each.u_difference_mK, u_since_mK)),
                source,
            )
        elif each.u_mK is not None:
            mK = 1e3 * (each.t90_C - results.point.t90_C)
            yield Link(name, SCALE, GTC.ureal(mK, math.hypot(each.u_mK, u_since_mK)), source)


def loops_of(results: CellResults) -> tuple[list[Link], Network]:
    """This job's differences, with the comparisons that the register holds."""
    job, differences_mK = results.job, results.differences_mK
    ours = [
        Link(cell, job.reference, differences_mK[cell], "this job")
        for cell in job.cells
        if cell in differences_mK
    ]
    links = [*ours, *_known_links(results)] if ours else []
    network = solve(links, job.reference, job.limits.agreement)
    return links, network._replace(suspects=[each for each in network.suspects if each != SCALE])


def _loop_check(results: CellResults, advice: Mapping[str, str]) -> Iterator[Check]:
    job, (_, network) = results.job, loops_of(results)
    if not network.loops:
        return
    limit, suspects = job.limits.agreement, network.suspects
    text = (
        f"with the register's earlier comparisons, the misfit is {network.misfit:.1f} standard uncertainties"
    )
    text += f"; the limit is {limit:g}"
    who = tuple(
        job.cells
        if job.reference in suspects
        else [each for each in suspects if each in job.cells] or job.cells
    )
    why = " ".join([misfit_text(network), *(advice[cell] for cell in who)]).strip()
    yield Check(
        "loop", job.metal, who, round(network.misfit, 6), limit, network.misfit <= limit, text, FREEZE, why
    )


def checks_of(results: CellResults, values: Mapping[str, Value], is_measured: bool) -> list[Check]:
    """A cell is judged once all has been measured, so that every sign of a fault is there to be read."""
    found: list[Check] = []
    if is_measured:
        advice = {cell: findings.finding(value) for cell, value in values.items()}
        doubt = "The reference may be leaking or contaminated: compare it with a third cell."
        for cell in results.job.all_cells:
            found += _of_the_plateaus(results, cell, advice.get(cell, doubt))
        for cell, value in values.items():
            found += [*_of_the_well(results, cell), *_of_the_metal(results, cell, advice[cell])]
            found += _of_the_value(value, advice[cell]) if value.mK is not None else ()
        found += _loop_check(results, advice)
    return with_acceptances([*found, *_water_checks(results)], results.state.of_kind(Accepted))
