"""Differences between cells of one metal: from sessions, from their resistances, or from other differences."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import GTC

from daq.readers.differences import is_of_differences, read_links
from daq.readers.realisations import Realisation
from daq.readers.tables import read_table
from daq.results.cell_sessions import read_realisations
from daq.results.model.terms import repeats
from daq.session.recording import is_sqlite
from thermometry.cells.comparison import difference_K
from thermometry.cells.network import MOST_MISFIT, Link, Network, misfit_text, solve
from thermometry.corrections import cell_offset_K
from thermometry.curves.levels import stretch_named, stretch_text
from thermometry.errors import InputError
from thermometry.fixed_points import FixedPoint, fixed_point
from thermometry.uncertainty import Uncertain

Result = dict[str, Any]


def _less_mK(cell: Realisation, other: Realisation) -> Uncertain:
    """Both by one thermometer. Whatever they share cancels."""
    ours, theirs = (each.w if each.modelled_w is None else each.modelled_w for each in (cell, other))
    return 1e3 * difference_K(ours, theirs, cell.point) + cell.carried_mK - other.carried_mK


def _tabled_u_mK(cell: Realisation, reference: Realisation) -> float | None:
    """A table gives only the uncertainties of its resistances."""
    values = [cell.r0_ohm, reference.r0_ohm]
    if cell.water != reference.water:
        values += [cell.water.ohm, reference.water.ohm]
    relative = [each.u / each.value for each in values if each.u is not None]
    if len(relative) < len(values):
        return None
    return difference_K(cell.w * math.hypot(*relative), 0.0, cell.point) * 1e3


def _solved(links: Sequence[Link], origin: str) -> Network:
    network = solve(links, origin)
    if apart := [end for link in links for end in link[:2] if end not in network.differences_mK]:
        raise InputError(f"no chain of comparisons joins {apart[0]} to {origin}")
    return network


def network_figures(links: Sequence[Link], network: Network) -> Result:
    return {
        "cells": [
            {"name": name, "difference_mK": GTC.value(each), "u_difference_mK": GTC.uncertainty(each) or None}
            for name, each in network.differences_mK.items()
        ],
        "links": [
            link._asdict()
            | {
                "difference_mK": GTC.value(link.difference_mK),
                "u_difference_mK": GTC.uncertainty(link.difference_mK),
                "residual_mK": residual_mK,
            }
            for link, residual_mK in zip(links, network.residuals_mK, strict=True)
        ],
        "loops": network.loops,
        "misfit": network.misfit,
        "does_not_fit": network.suspects,
        "finding": misfit_text(network) if network.misfit > MOST_MISFIT else None,
    }


def _links(cells: Sequence[Realisation], firsts: Mapping[int, Realisation]) -> Iterator[Link]:
    """Each plateau against its thermometer's first, with how well plateaus repeat."""
    u_mK = repeats("", cells[0].point.symbol).u_mK
    errors_mK = {each.where + each.name: GTC.ureal(0.0, u_mK) for each in cells}
    for cell in cells:
        if cell is not (first := firsts[cell.thermometer]):
            error_mK = errors_mK[cell.where + cell.name] - errors_mK[first.where + first.name]
            yield Link(cell.name, first.name, _less_mK(cell, first) + error_mK, Path(cell.where).name)


def _of_realisations(
    paths: Sequence[Path], metal: FixedPoint, thermometer: str | None, decimal: str | None, at: str | None
) -> Result:
    if metal.symbol == "H2O":
        raise InputError("--metal: W is 1 in any water cell; water cells are compared by a cell job")
    found = read_realisations(paths, metal, thermometer=thermometer, decimal=decimal, stretch=at)
    if len(cells := found.cells) < 2:
        why = "".join(f"; {each}" for each in found.left_out)
        raise InputError(f"{', '.join(map(str, paths))}: a comparison needs two cells, not {len(cells)}{why}")
    reference, modelled = cells[0], cells[0].modelled_w is not None
    firsts, network = {each.thermometer: each for each in reversed(cells)}, None
    if modelled and (len(firsts) > 1 or len({each.name for each in cells}) < len(cells)):
        links = list(_links(cells, firsts))
        network = solve(links, reference.name)
        for each in (e for e in cells if e.name not in network.differences_mK):
            raise InputError(
                f"{each.where} used {each.thermometer_text} and {reference.where} used {reference.thermometer_text}: "
                "W belongs to one thermometer, and no chain of cells that are named joins the two"
            )
    rows = []
    for cell in cells:
        difference_mK = _less_mK(cell, first := firsts[cell.thermometer])
        if network and first is not reference:
            difference_mK += network.differences_mK[first.name]
        u_mK = GTC.uncertainty(difference_mK) if modelled else _tabled_u_mK(cell, reference)
        rows.append(
            {
                "name": cell.name,
                "w": cell.w,
                "carried_mK": cell.carried_mK,
                "difference_mK": GTC.value(difference_mK),
                "u_difference_mK": None if cell is reference else u_mK,
                "r0_ohm": cell.r0_ohm.value,
                "u_r0_ohm": cell.r0_ohm.u,
                "r_tpw_ohm": cell.water.ohm.value,
                "water_point": cell.water.source,
                "pressure_and_head_mK": -1e3 * cell_offset_K(metal, cell.pressure_Pa, cell.depth_m),
            }
        )
    return {
        "simulated": found.simulated,
        "cells": rows,
        "at": found.stretch,
        "network": network and network_figures(links, network),
        "modelled": modelled,
        "missing": found.missing,
        "left_out": found.left_out,
        "warnings": found.warnings,
    }


def compare(
    paths: Sequence[Path],
    metal: FixedPoint,
    *,
    thermometer: str | None = None,
    decimal: str | None = None,
    at: str | None = None,
) -> Result:
    """`at` is the stretch of each session's plateau: by default its liquidus, or else its maximum."""
    try:
        at = None if at is None else stretch_named(at)
    except ValueError as error:
        raise InputError(f"--at: {error}") from None
    table = read_table(paths[0], decimal=decimal) if len(paths) == 1 and not is_sqlite(paths[0]) else None
    if table and at:
        raise InputError(f"--at is for sessions; {paths[0]} holds no curves")
    if not (table and is_of_differences(table)):
        return {"metal": metal.symbol, **_of_realisations(paths, metal, thermometer, decimal, at)}
    links = read_links(table)
    try:
        network = network_figures(links, _solved(links, links[0].reference))
    except InputError as error:
        raise InputError(f"{paths[0]}: {error}") from None
    nothing: Result = {"simulated": False, "at": None, "modelled": False, "missing": [], "left_out": []}
    return {
        "metal": metal.symbol,
        "cells": [cell | {"w": None} for cell in network["cells"]],
        "network": network,
        "warnings": table.notes,
        **nothing,
    }


def _difference(row: Mapping[str, Any]) -> str:
    u = "" if row["u_difference_mK"] is None else f" ± {row['u_difference_mK']:.3f}"
    return f"{row['difference_mK']:+z.3f}{u}"


def _rows(result: Mapping[str, Any], width: int) -> Iterator[str]:
    carried = any(cell["carried_mK"] for cell in result["cells"])
    yield f"  {'Cell':<{width}}{'W':>13}{'  Carried (mK)' * carried}{'Difference (mK)':>18}  Water point"
    for cell in result["cells"]:
        to_stretch = f"{cell['carried_mK']:+14.3f}" * carried
        yield f"  {cell['name']:<{width}}{cell['w']:13.9f}{to_stretch}{_difference(cell):>18}  {cell['water_point']}"
    if carried:
        yield f"W is of the plateau's start. Each is carried along its own curve, to {stretch_text(result['at'])}."
    elif result["modelled"]:
        yield "Not every curve was followed, so each cell is taken as early on its plateau as it was seen."
    if result["modelled"]:
        lacking = f" They lack: {'; '.join(result['missing'])}." if result["missing"] else ""
        yield f"The standard uncertainties leave out what the cells share, and the cells' own values.{lacking}"
    elif any(cell["u_difference_mK"] is not None for cell in result["cells"]):
        yield "The standard uncertainties are those of the resistances alone, not a whole budget."


def _network(network: Mapping[str, Any], width: int) -> Iterator[str]:
    yield f"By least squares over {len(network['links'])} comparisons, in mK, with standard uncertainties:"
    yield from (f"  {cell['name']:<{width}}{_difference(cell):>18}" for cell in network["cells"])
    if not network["loops"]:
        yield "They form no loop, so nothing checks them."
        return
    for link in network["links"]:
        yield (
            f"  {link['cell']} less {link['reference']} ({link['source']}): {_difference(link)}, "
            f"which is {link['residual_mK']:+z.3f} from the solution"
        )
    closure = (
        f"their misfit is {network['misfit']:.1f} standard uncertainties, and the limit is {MOST_MISFIT:g}"
    )
    yield (
        f"THE LOOPS DO NOT CLOSE: {closure}. {network['finding']}"
        if network["finding"]
        else f"The loops close: {closure}."
    )


def describe(result: Mapping[str, Any]) -> str:
    cells = result["cells"]
    width = max(4, *(len(cell["name"]) for cell in cells))
    title = f"{fixed_point(result['metal']).name.capitalize()} cells, less {cells[0]['name']}"
    return "\n".join(
        [
            title + (" (SIMULATED)" if result["simulated"] else ""),
            *(_rows(result, width) if cells[0]["w"] else ()),
            *(_network(result["network"], width) if result["network"] else ()),
            *(f"LEFT OUT: {each}" for each in result["left_out"]),
            *(f"Note: {warning}" for warning in result["warnings"]),
        ]
    )
