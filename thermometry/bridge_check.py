"""What known relations between resistors show of a bridge, with no need of their values."""

import math
import re
from collections.abc import Mapping, Sequence

from thermometry.procedures import Verdict

OWN_CHECKS = {"zero": 0.0, "unity": 1.0}
PATTERN = r"^(zero|unity|A/B|B/A|R[1-9](\+R[1-9])*|R[1-9](\|R[1-9])+)$"


def combined(of: str, ratios: Mapping[str, float]) -> float:
    """Of resistors in series, as R1+R2, or in parallel, as R1|R2."""
    parts = [ratios[name] for name in re.findall(r"R\d", of)]
    return 1 / math.fsum(1 / each for each in parts) if "|" in of else math.fsum(parts)


def _network(read: Sequence[tuple[str, float]]) -> tuple[dict[str, float], int]:
    """Each combination less what the resistors that fit best would give; and the degrees of freedom."""
    import numpy as np

    ratios = {of: ratio for of, ratio in read if re.fullmatch(r"R\d", of)}
    read = [(of, ratio) for of, ratio in read if set(re.findall(r"R\d", of)) <= ratios.keys()]
    if not read or min(ratios.values()) <= 0:
        return {}, 0
    # The single readings are so near the truth that one linear step finds the least squares.
    design = np.array(
        [
            [
                of.count(name) * ((combined(of, ratios) / each) ** 2 if "|" in of else 1.0)
                for name, each in ratios.items()
            ]
            for of, _ in read
        ]
    )
    misses = np.array([ratio - combined(of, ratios) for of, ratio in read])
    left = misses - design @ np.linalg.lstsq(design, misses, rcond=None)[0]
    return {of: float(each) for (of, _), each in zip(read, left, strict=True)}, len(read) - len(ratios)


def judge_bridge(read: Sequence[tuple[str, float]], limit_ppm: float) -> Verdict:
    """`u_ratio` is the root mean square of all that the bridge got wrong."""
    ratios = dict(read)
    errors, dof = _network([each for each in read if each[0].startswith("R")])
    known = {of: ratios[of] - true for of, true in OWN_CHECKS.items() if of in ratios}
    if {"A/B", "B/A"} <= ratios.keys():
        known["complement"] = (ratios["A/B"] * ratios["B/A"] - 1) / 2
    if dof < 1:
        return Verdict(False, "it needs more combinations of the network than there are resistors", {})
    errors |= known
    u_ratio = math.sqrt(math.fsum(each**2 for each in errors.values()) / (dof := dof + len(known)))
    worst = max(errors, key=lambda of: abs(errors[of]))
    text = (
        f"a ratio has a standard uncertainty of {u_ratio:.2g}; the worst is {worst}, by {errors[worst]:+.2g}"
    )
    return Verdict(u_ratio <= 1e-6 * limit_ppm, text, {"u_ratio": u_ratio, "dof": dof, "errors": errors})
