"""Differences between cells of one metal, measured with one thermometer."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from daq.readers.realisations import Realisation
from daq.results.cell_sessions import read_realisations
from thermometry.cells.comparison import difference_K
from thermometry.corrections import cell_offset_K
from thermometry.errors import InputError
from thermometry.fixed_points import FixedPoint, fixed_point


def _u_difference_mK(cell: Realisation, reference: Realisation) -> float | None:
    """Whatever both cells share cancels. A table gives only the uncertainties of its resistances."""
    if cell.modelled_w is not None and cell is not reference:
        return 1e3 * difference_K((cell.modelled_w - reference.modelled_w).u, 0.0, cell.point)
    values = [cell.r0_ohm, reference.r0_ohm]
    if cell.water != reference.water:
        values += [cell.water.ohm, reference.water.ohm]
    relative = [each.u / each.value for each in values if each.u is not None]
    if cell is reference or len(relative) < len(values):
        return None
    return difference_K(cell.w * math.hypot(*relative), 0.0, cell.point) * 1e3


def compare(
    paths: Sequence[Path], metal: FixedPoint, *, thermometer: str | None = None, decimal: str | None = None
) -> dict[str, Any]:
    if metal.symbol == "H2O":
        raise InputError("--metal: W is 1 in any water cell, so water cells cannot be compared by it")
    found = read_realisations(paths, metal, thermometer=thermometer, decimal=decimal)
    if len(found.cells) < 2:
        raise InputError(
            f"{', '.join(map(str, paths))}: a comparison needs two cells, not {len(found.cells)}"
        )
    reference = found.cells[0]
    cells = [
        {
            "name": cell.name,
            "w": cell.w,
            "difference_mK": difference_K(cell.w, reference.w, metal) * 1e3,
            "u_difference_mK": _u_difference_mK(cell, reference),
            "r0_ohm": cell.r0_ohm.value,
            "u_r0_ohm": cell.r0_ohm.u,
            "r_tpw_ohm": cell.water.ohm.value,
            "water_point": cell.water.source,
            "pressure_and_head_mK": -1e3 * cell_offset_K(metal, cell.pressure_Pa, cell.depth_m),
        }
        for cell in found.cells
    ]
    return {
        "metal": metal.symbol,
        "simulated": found.simulated,
        "cells": cells,
        "modelled": reference.modelled_w is not None,
        "missing": found.missing,
        "warnings": found.warnings,
    }


def describe(result: Mapping[str, Any]) -> str:
    cells = result["cells"]
    width = max(4, *(len(cell["name"]) for cell in cells))
    title = f"{fixed_point(result['metal']).name.capitalize()} cells, less {cells[0]['name']}"
    lines = [
        title + (" (SIMULATED)" if result["simulated"] else ""),
        f"  {'Cell':<{width}}{'W':>13}{'Difference (mK)':>18}  Water point",
    ]
    for cell in cells:
        u = "" if cell["u_difference_mK"] is None else f" ± {cell['u_difference_mK']:.3f}"
        difference = f"{cell['difference_mK']:+.3f}{u}"
        lines.append(f"  {cell['name']:<{width}}{cell['w']:13.9f}{difference:>18}  {cell['water_point']}")
    if result["modelled"]:
        lacking = f" They lack: {'; '.join(result['missing'])}." if result["missing"] else ""
        lines.append(
            f"The standard uncertainties leave out what the cells share, and the cells' own values.{lacking}"
        )
    elif any(cell["u_difference_mK"] is not None for cell in cells):
        lines.append("The standard uncertainties are those of the resistances alone, not a whole budget.")
    return "\n".join([*lines, *(f"Note: {warning}" for warning in result["warnings"])])
