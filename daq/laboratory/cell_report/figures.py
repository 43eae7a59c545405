"""The figures of a cell job, each drawn from the numbers of its table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq.laboratory.cell_report.tables import Tables
from daq.laboratory.jobs.cells.methods import COINCIDENCE, MELT_RANGE, VERDICT, Estimate
from daq.report.plot import BLUE, GREY, ORANGE
from thermometry.curves.levels import HALF_SOLID, LIQUIDUS, MAXIMUM, Curve, solid_range
from thermometry.curves.readings import Array, block_means

_COLOURS = (BLUE, ORANGE, "#2b8a3e", "#9c36b5", "#c92a2a", "#0b7285", "#5c4b37")
_ORDER = ("SIE", "OME", "Hybrid", "Scheil, free", "Scheil", "Gradient", "1/F", VERDICT)
_HALF = sum(solid_range(HALF_SOLID)) / 2
_MARKS = "os^Dv"
_MEANS, _SHOWN_TO, _MOST_INVERSE = 150, 0.85, 4.0


class Picture(NamedTuple):
    key: str
    table: str  # that it stands above
    caption: str
    figure: Figure


def _plain(name: str) -> str:
    """Matplotlib would set what stands between two dollar signs as mathematics, and hides a leading underscore."""
    return " " * name.startswith("_") + name.replace("$", r"\$")


def _colour(tables: Tables, cell: str) -> str:
    return _COLOURS[tables.job.all_cells.index(cell)]


def _new(
    columns: int = 1, height: float = 3.6, sharey: bool = False, width: float = 10
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False, sharey=sharey)[0])


def _legend(figure: Figure) -> Figure:
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    handles = {label: handle for own in pairs for handle, label in own}
    figure.legend(
        handles.values(),
        handles,
        loc="outside lower center",
        ncols=max(1, min(len(handles), 110 // (8 + max(map(len, handles))))),
        frameon=False,
    )
    return figure


def _means(curve: Curve) -> tuple[Array, Array, Array]:
    """Hours, solid fraction and temperature, with a break at each gap."""
    step_s = float(np.ptp(curve.t_s)) / _MEANS
    t_s, t90_C = block_means(curve.t_s, curve.t90_C, step_s)
    gaps = np.flatnonzero(np.diff(t_s) > 3 * step_s) + 1
    solid, hours = np.interp(t_s, curve.t_s, curve.solid_fraction), (t_s - curve.arrest.start_s) / 3600
    return np.insert(hours, gaps, np.nan), np.insert(solid, gaps, np.nan), np.insert(t90_C, gaps, np.nan)


def _shown_to(curve: Curve) -> float:
    return min(_SHOWN_TO, (curve.freeze and curve.freeze.verdict.knee) or 1.0)


def _fit_to(axes: Axes, shown_mK: list[Array]) -> None:
    """The ends of a plateau would flatten all the rest."""
    if len(sizes_mK := np.concatenate(shown_mK)) and np.isfinite(sizes_mK).any():
        low_mK, high_mK = float(np.nanmin(sizes_mK)), float(np.nanmax(sizes_mK))
        margin_mK = 0.15 * max(high_mK - low_mK, 0.1)
        axes.set_ylim(low_mK - margin_mK, high_mK + margin_mK)


def _plateaus(tables: Tables) -> Figure | None:
    if not (runs := [(run.cell, run.curve) for _, run in tables.numbered() if run.curve]):
        return None
    figure, (by_time, by_liquid, by_inverse) = _new(3, 4.0, sharey=True)
    shown_mK = []
    for cell, curve in runs:
        hours, solid, t90_C = _means(curve)
        top_C = (curve.freeze and curve.freeze.peak_C) or curve.level_C(tables.job.stretch)
        mK, colour = 1e3 * (t90_C - top_C), _colour(tables, cell)
        shown_mK.append(mK[~((solid < 0.05) | (solid > _shown_to(curve)))])
        by_time.plot(hours, mK, label=_plain(cell), color=colour, lw=1)
        by_liquid.plot(1 - solid, mK, color=colour, lw=1)
        by_inverse.plot(1 / np.maximum(1 - solid, 0.01), mK, color=colour, lw=1)
        if curve.freeze and (fit := curve.freeze.fits["inverse_f"]).correction_mK is not None:
            line = np.array(fit.range)
            by_inverse.plot(
                1 / (1 - line),
                1e3 * (fit.model_C(line) - top_C),
                "k",
                lw=1.2,
                label="the 1/F fit, over its range",
            )
    if tables.job.stretch not in (LIQUIDUS, MAXIMUM):
        low, high = solid_range(tables.job.stretch)
        by_liquid.axvspan(
            1 - high, 1 - low, color=GREY, alpha=0.2, lw=0, label="the stretch that is compared"
        )
    is_melt = tables.point.on_melt
    by_time.set(
        xlabel="hours from its start", ylabel=f"mK from {'the stretch' if is_melt else 'its maximum'}"
    )
    by_liquid.set(xlabel="liquid fraction, F", xlim=(0, 1) if is_melt else (1, 0))
    by_inverse.set(xlabel="1/F", xlim=(1, _MOST_INVERSE))
    _fit_to(by_time, shown_mK)
    return _legend(figure)


def _melts(tables: Tables) -> Figure | None:
    if not (melts := {cell: run.curve for cell, run in tables.results.melts.items() if run.curve}):
        return None
    figure, panels = _new(len(melts))
    for axes, (cell, melt) in zip(panels, melts.items(), strict=True):
        apart_mK = next((e.mK for e in tables.estimates[cell] if e.method == COINCIDENCE), None) or 0.0
        freezes, shown_mK = [run.curve for run in tables.results.runs_of(cell) if run.curve], []
        for curve in (*freezes, melt):
            _, solid, t90_C = _means(curve)
            if not np.isfinite(solid).any():
                continue
            order = np.argsort(solid[seen := np.isfinite(solid)])
            mK = 1e3 * (t90_C - np.interp(_HALF, solid[seen][order], t90_C[seen][order])) + apart_mK * (
                curve is melt
            )
            colour, label = (ORANGE, "slow melt") if curve is melt else (BLUE, "freezes")
            axes.plot(1 - solid, mK, color=colour, lw=1.0, label=label)
            shown_mK.append(mK[(solid > 0.1) & (solid < _shown_to(curve))])
        axes.set(
            title=_plain(cell),
            xlabel="liquid fraction, F",
            ylabel="mK from the freezes, near half solid",
            xlim=(0, 1),
        )
        _fit_to(axes, shown_mK)
    return _legend(figure)


def _range_text(estimate: Estimate, others: Sequence[Estimate]) -> str:
    """As little as tells it from the same method's other ranges."""
    spans = {each.span for each in others if each.method == estimate.method and each.span}
    if len(spans) < 2 or not estimate.span:
        return ""
    low, high = estimate.span
    return f"to {high:.2g}" if len({span[1] for span in spans}) == len(spans) else f"{low:.2g} to {high:.2g}"


def corrections(estimates: Mapping[str, Sequence[Estimate]], width: float = 10) -> Figure | None:
    """By cell. Methods run down the page, so that their names can be read."""
    places: dict[str, list[tuple[str, float, float]]] = {}
    for cell, own in estimates.items():
        for each in own:
            if each.mK is not None and each.method not in (MELT_RANGE, COINCIDENCE):
                name = ", ".join(filter(None, (each.method, each.assay, _range_text(each, own))))
                places.setdefault(name, []).append((cell, each.mK, each.u_mK or 0.0))
    if not places:
        return None
    figure, (axes,) = _new(1, 1.0 + 0.028 * width * len(places), width=width)
    for row, name in enumerate(sorted_names := sorted(places, key=_in_order)):
        for number, (cell, mK, u_mK) in enumerate(places[name]):
            y, colour = (
                row + 0.6 * ((number + 0.5) / len(places[name]) - 0.5),
                _COLOURS[list(estimates).index(cell)],
            )
            axes.errorbar(mK, y, xerr=u_mK, fmt="o", ms=4, capsize=2, color=colour, label=_plain(cell))
    axes.axvline(0, color=GREY, lw=1)
    axes.set_yticks(range(len(places)), list(map(_plain, sorted_names)))
    axes.set(xlabel="correction, mK, with its standard uncertainty", ylim=(len(places) - 0.5, -0.5))
    return _legend(figure) if len(estimates) > 1 else figure


def _in_order(name: str) -> int:
    """The assays' methods come first and the comparison last, whichever cell has them."""
    return next((at for at, start in enumerate(_ORDER) if name.startswith(start)), len(_ORDER))


def _ranges(tables: Tables) -> Figure | None:
    found = [(cell, e) for cell, own in tables.by_range.items() for e in own if e.mK is not None and e.span]
    if not (names := list(dict.fromkeys(each.method for _, each in found))):
        return None
    figure, panels = _new(len(names), 3.2, sharey=True)
    for axes, name in zip(panels, names, strict=True):
        for cell in tables.by_range:
            if own := [
                (e.span[1], e.mK, e.u_mK) for of, e in found if (of, e.method) == (cell, name) and e.span
            ]:
                ends, mK, u_mK = zip(*own, strict=True)
                axes.errorbar(
                    ends,
                    mK,
                    u_mK,
                    fmt="o-",
                    ms=4,
                    capsize=2,
                    color=_colour(tables, cell),
                    label=_plain(cell),
                )
        axes.set(title=name, xlabel="solid fraction at which the range ends")
    panels[0].set_ylabel("correction, mK")
    return _legend(figure)


def _immersion(tables: Tables) -> Figure | None:
    if not (rows := tables.immersion().rows):
        return None
    figure, (axes,) = _new()
    for cell in tables.results.profiles:
        heights_cm, mK, u_mK, line_mK = zip(*(row[1:5] for row in rows if row[0] == cell), strict=True)
        axes.errorbar(
            heights_cm, mK, u_mK, fmt="o", capsize=2, color=_colour(tables, cell), label=_plain(cell)
        )
        axes.plot(
            heights_cm,
            line_mK,
            "k",
            lw=1,
            label="the hydrostatic line",
        )
    axes.set(xlabel="height above the bottom of the well, cm", ylabel="mK from the bottom")
    return _legend(figure)


def _levels(tables: Tables) -> Figure | None:
    if not (rows := [row for row in tables.levels().rows if row[3]]):
        return None
    figure, (axes,) = _new()
    times, names = (
        np.array([row[3] for row in rows], "datetime64[m]"),
        list(dict.fromkeys(row[2] for row in rows)),
    )
    for (cell, _, name, *_, mK, u_mK, _), days in zip(
        rows, (times - times.min()) / np.timedelta64(1, "D"), strict=True
    ):
        mark, label = _MARKS[names.index(name) % len(_MARKS)], _plain(f"{cell}, by {name}")
        axes.errorbar(days, mK, u_mK, fmt=mark, capsize=2, color=_colour(tables, cell), label=label)
    axes.set(xlabel="days from the first", ylabel="level, mK")
    return _legend(figure)


def _budget(tables: Tables) -> Figure | None:
    table = tables.budget()
    if not (rows := [row for row in table.rows if max(row[1:]) >= 5e-4]):
        return None
    figure, (axes,) = _new(1, 1.4 + 0.3 * len(rows))
    thickness = 0.8 / (count := len(table.columns) - 1)
    for number, heading in enumerate(list(table.columns)[1:]):
        places = np.arange(len(rows)) + thickness * (number - (count - 1) / 2)
        colour, label = _COLOURS[number % len(_COLOURS)], _plain(heading.removesuffix(", mK"))
        axes.barh(places, [row[number + 1] for row in rows], thickness, color=colour, label=label)
    axes.set_yticks(range(len(rows)), [_plain(row[0]) for row in rows])
    axes.set(xlabel="standard uncertainty, mK", ylim=(len(rows) - 0.5, -0.5))
    return _legend(figure)


_PICTURES: tuple[tuple[str, str, str, Callable[[Tables], Figure | None]], ...] = (
    ("plateaus", "plateaus", "The plateaus laid over one another, against time, F and 1/F.", _plateaus),
    ("melts", "plateaus", "The slow melt against the freezes.", _melts),
    (
        "methods",
        "methods",
        "The corrections by method and cell.",
        lambda tables: corrections(tables.estimates),
    ),
    ("ranges", "ranges", "Scheil's fits, as their range is made longer.", _ranges),
    (
        "immersion",
        "immersion",
        "The temperature at zero current against height, with the hydrostatic line.",
        _immersion,
    ),
    (
        "levels",
        "levels",
        "Each cell's level by each thermometer, day by day, with its standard uncertainty.",
        _levels,
    ),
    ("budget", "budget", "The terms of the budget that do not cancel.", _budget),
)


def pictures(tables: Tables) -> Iterator[Picture]:
    for key, table, caption, draw in _PICTURES:
        if figure := draw(tables):
            yield Picture(key, table, caption, figure)
