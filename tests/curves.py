"""Freezing curves in closed form. They share no code with the simulator, so its mistakes cannot cancel."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
PURE_C = 419.527
MELT_S, MOLTEN_S, NUCLEATED_S = 3600.0, 14_400.0, 25_200.0


def cycle(
    t_s: Array,
    impurities: Sequence[tuple[float, float]] = ((0.0, 2e-3),),
    length_s: float = 72_000.0,
    supercool_K: float = 0.8,
) -> Array:
    """A melt and a freeze, with impurities as (k, depression_K). It ends at NUCLEATED_S + length_s."""

    def scheil_C(liquid: Array | float) -> Any:
        return PURE_C - sum(d_K * np.clip(liquid, 0.01, 1) ** (k - 1) for k, d_K in impurities)

    def since(start_s: float, constant_s: float) -> Any:
        return np.exp(-np.maximum(t_s - start_s, 0) / constant_s)

    end_s, top_C = NUCLEATED_S + length_s, scheil_C(1.0)
    freezing_C = scheil_C(1 - (t_s - NUCLEATED_S) / length_s)
    return np.select(
        [t_s < MELT_S, t_s < MOLTEN_S, t_s < NUCLEATED_S],
        [
            scheil_C(0.0) - (MELT_S - t_s) / 600,
            scheil_C((t_s - MELT_S) / (MOLTEN_S - MELT_S)),
            top_C + np.minimum(3 * (1 - since(MOLTEN_S, 600)), (NUCLEATED_S - t_s) / 400 - supercool_K),
        ],
        freezing_C - supercool_K * since(NUCLEATED_S, 20) - 1.5 * (1 - since(end_s, 700)),
    )


def log(step_s: float = 10.0, noise_K: float = 3e-5, seed: int = 0, **shape: Any) -> tuple[Array, Array]:
    t_s = np.arange(0, NUCLEATED_S + shape.get("length_s", 72_000.0) + 4000, step_s)
    return t_s, cycle(t_s, **shape) + np.random.default_rng(seed).normal(0, noise_K, len(t_s))


def write(path: Path, header: str, *columns: Array) -> Path:
    rows = zip(*(column.tolist() for column in columns), strict=True)
    line = ",".join(["%.3f"] + ["%.8f"] * (len(columns) - 1))
    path.write_text("\n".join([header, *(line % row for row in rows)]) + "\n", encoding="utf-8")
    return path
