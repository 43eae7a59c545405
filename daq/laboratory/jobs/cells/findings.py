"""The signs that tell a leak from a contamination, and what they point to together."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import GTC

from daq.laboratory.jobs.cells import methods
from daq.laboratory.jobs.cells.value import Value, check_ratio, earlier
from daq.results.model.model import per_mK

LEAK, CONTAMINATION, NEITHER, UNTOLD = "a leak", "contamination", "neither", "no curve tells"


class Sign(NamedTuple):
    what: str
    mK: float
    usual_mK: float  # a sound cell stays within this
    points_to: str = ""  # empty while it does


def moved_by_check_mK(value: Value) -> float | None:
    known, ratio = earlier(value.results, value.entry), check_ratio(value.results, value.cell)
    if not (known and known.check_w and ratio):
        return None
    return (ratio[1] - known.check_w) / per_mK(value.entry.metal)


def pressure_doubt_mK(value: Value) -> float:
    """What no curve and no assay can see: by how much the gas in a sound sealed cell may be off."""
    entry = value.entry
    if entry.sealed and entry.pressure_Pa and entry.u_pressure_Pa is not None:
        return 1e3 * abs(entry.u_pressure_Pa * value.results.point.dT_dp_K_per_Pa)
    return (value.results.point.handling.usual_error_mK or 0.0) if entry.sealed else 0.0


def _changes(value: Value) -> Iterator[Sign]:
    job, known = value.results.job, earlier(value.results, value.entry)
    if (moved_mK := moved_by_check_mK(value)) is not None:
        yield Sign(
            "Its change since its last calibration, by its check thermometer",
            moved_mK,
            job.limits.check_history_mK,
        )
    if (mK := value.compared_mK) is None:
        return
    if known and known.u_mK is not None:
        is_alike = known.reference == job.reference and known.u_difference_mK is not None
        ours, u_mK = (value.difference_mK, known.u_difference_mK) if is_alike else (mK, known.u_mK)
        usual_mK = job.limits.agreement * math.hypot(GTC.uncertainty(ours), u_mK or 0.0)
        moved_mK = GTC.value(mK) - 1e3 * (known.t90_C - value.results.point.t90_C)
        yield Sign("Its change since its last calibration, by the comparison", moved_mK, usual_mK)
    yield Sign(
        "Its temperature by the comparison, less the fixed point",
        GTC.value(mK),
        max(job.limits.value_mK, job.limits.agreement * GTC.uncertainty(mK)),
    )


def signs_of(value: Value) -> list[Sign]:
    """Gas moves the whole plateau and leaves it flat. Impurities that stay in the liquid lower it and tilt it."""
    results, limits, signs = value.results, value.results.job.limits, []
    curve, melt = methods.depression_of(results.runs_of(value.cell)), methods.melt_range(results, value.cell)
    # A melt spans nearly four times the depression that such impurities give.
    depression_mK = curve.mK if curve.mK is not None else melt.mK / 3.75 if melt and melt.mK else None
    for sign in _changes(value):
        is_tilted = sign.mK < 0 and (depression_mK or 0.0) > abs(sign.mK) / 3
        is_gas = value.entry.sealed and sign.mK * results.point.dT_dp_K_per_Pa > 0
        cause = (
            CONTAMINATION if is_tilted else LEAK if is_gas else UNTOLD if depression_mK is None else NEITHER
        )
        signs.append(sign._replace(points_to=cause if abs(sign.mK) > sign.usual_mK else ""))
    for what, mK, usual_mK in (
        ("The depression that its freezing curves show", curve.mK, limits.impurity_mK),
        ("Its melting range", melt and melt.mK, limits.melt_range_mK),
    ):
        if mK is not None:
            signs.append(Sign(what, mK, usual_mK, CONTAMINATION if abs(mK) > usual_mK else ""))
    return signs


def finding(value: Value) -> str:
    """Empty for a cell that shows no sign."""
    signs, cell = [each for each in signs_of(value) if each.points_to], value.cell
    causes = {each.points_to for each in signs}
    way = "warmer" if signs and signs[0].mK > 0 else "colder"
    texts = {
        LEAK: f"The signs point to a leak: {cell} is sealed, and is {way} than it should be, as it would be "
        "with more gas inside. Impurities that tilt a plateau do not account for that.",
        UNTOLD: f"{cell} is {way} than it should be, and no curve of it could be judged to tell why.",
        CONTAMINATION: f"The signs point to contamination: the plateau of {cell} slopes, as that of an impure "
        "metal does. A leak alone would leave it flat."
        + " Oxygen from a leak does this to silver too."
        * (value.entry.metal == "Ag"),
        NEITHER: f"{cell} is {way} than it should be, but its plateau is flat, and more gas would move it the other way. "
        "Suspect the reference, a loss of gas, or an impurity that enters the solid as readily as the liquid.",
    }
    return " ".join(text for cause, text in texts.items() if cause in causes)
