"""Chains and loops of comparisons, solved together by least squares with their correlations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import GTC
import numpy as np
from scipy.special import chdtrc, ndtri

from thermometry.curves.readings import Array
from thermometry.uncertainty import Uncertain

MOST_MISFIT = 3.0  # standard uncertainties; sound comparisons pass this 997 times in 1000
_LEAST_U_MK = 1e-4  # so that a difference that is stated as exact can be weighted


class Link(NamedTuple):
    cell: str
    reference: str
    difference_mK: Uncertain  # the cell less the reference
    source: str = ""


class Network(NamedTuple):
    differences_mK: dict[str, Uncertain]  # from the origin, of each cell that a chain joins to it
    residuals_mK: list[float]  # each link less the solution
    loops: int
    misfit: float  # how many standard uncertainties of one closure would be as unlikely as all of them
    suspects: list[str]  # the cells without which the rest would fit; one loop alone cannot tell which it is


def _joined(links: Sequence[Link], origin: str) -> list[str]:
    cells = [origin]
    for cell in cells:
        ends = (end for link in links if cell in link[:2] for end in link[:2])
        cells += [end for end in dict.fromkeys(ends) if end not in cells]
    return cells


def _fit(links: Sequence[Link], cells: Sequence[str]) -> tuple[Array, Array, int, float]:
    """The weights that give each cell's value from the links, the residuals, the loops and the misfit."""
    design = np.array([[(cell == a) - (cell == b) for cell in cells] for a, b, *_ in links], float)
    sizes = [link.difference_mK for link in links]
    covariance = np.array([[GTC.get_covariance(a, b) for b in sizes] for a in sizes])
    whiten = np.linalg.inv(np.linalg.cholesky(covariance + _LEAST_U_MK**2 * np.eye(len(links))))
    weights, seen_mK = np.linalg.pinv(whiten @ design, 1e-10) @ whiten, np.array(list(map(GTC.value, sizes)))
    residuals_mK = seen_mK - design @ weights @ seen_mK
    loops, chi2 = len(links) - int(np.linalg.matrix_rank(design)), float(np.sum((whiten @ residuals_mK) ** 2))
    misfit = min(math.sqrt(chi2), abs(float(ndtri(chdtrc(loops, chi2) / 2)))) if loops else 0.0
    return weights, residuals_mK, loops, misfit


def solve(links: Sequence[Link], origin: str, most_misfit: float = MOST_MISFIT) -> Network:
    if not links:
        return Network({origin: GTC.constant(0.0)}, [], 0, 0.0, [])
    cells = list(dict.fromkeys([origin, *(end for link in links for end in link[:2])]))
    weights, residuals_mK, loops, misfit = _fit(links, cells)

    def from_origin_mK(cell: str) -> Uncertain:
        shares = weights[cells.index(cell)] - weights[0]
        return sum(float(share) * link.difference_mK for share, link in zip(shares, links, strict=True))

    def rest_fits(cell: str) -> bool:
        rest = [link for link in links if cell not in link[:2]]
        return not rest or _fit(rest, cells)[3] <= most_misfit

    return Network(
        {cell: from_origin_mK(cell) for cell in _joined(links, origin)},
        residuals_mK.tolist(),
        loops,
        misfit,
        list(filter(rest_fits, cells)) if misfit > most_misfit else [],
    )


def misfit_text(network: Network) -> str:
    """For comparisons that do not close."""
    match network.suspects:
        case []:
            return "No one cell accounts for it."
        case [cell]:
            return f"{cell} does not fit: without it, the rest agree."
    *others, last = network.suspects
    return f"One of {', '.join(others)} and {last} does not fit; a further comparison would tell which."
