"""The commands that work on assays, comparisons and calibrations."""

import math
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from daq.cli.output import Json, show
from thermometry.errors import InputError

Metal = Annotated[str, typer.Option(metavar="M", help="A symbol or a name, such as Al or zinc.")]
Decimal = Annotated[
    str | None,
    typer.Option(metavar="point|comma", help="The decimal mark, where the file leaves it in doubt."),
]
Column = Annotated[
    str | None, typer.Option(metavar="C", help="The values' column: a name, or a number from 1.")
]
ThermometerName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Whose measurements to use; by default each station's first."),
]


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("must be a finite number")
    return value


def _number(names: str, about: str) -> Any:
    return typer.Option(*names.split(), metavar="X", help=about, callback=_finite)


def impurities(
    metal: Metal,
    assay: Annotated[Path | None, typer.Argument(help="A table of elements and concentrations.")] = None,
    purity: Annotated[
        str | None, typer.Option(metavar="6N", help="A nominal purity, in place of an assay.")
    ] = None,
    slopes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Liquidus slopes; built in for Al and Zn.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="U", help="Where the assay has none: ng/g, ppm, ppba, %…")
    ] = None,
    by: Annotated[
        Literal["mass", "mole"] | None, typer.Option(help="What a bare ppb, ppm or % is a part of.")
    ] = None,
    column: Column = None,
    decimal: Decimal = None,
    every: Annotated[bool, typer.Option("--all", help="List every element, not just the largest.")] = False,
    as_json: Json = False,
) -> None:
    """Estimate from an assay how far impurities move the fixed point: SIE and OME."""
    from daq.results import impurities as assays

    if assay and not purity:
        result = assays.assay_estimates(
            assay, metal, slopes, unit=unit, basis=by, column=column, decimal=decimal
        )
    elif purity and not assay:
        result = assays.nominal_estimates(purity, metal)
    else:
        raise InputError("give either an assay, or a nominal purity such as --purity 6N")
    show(result, assays.describe(result, every), as_json)


def compare(
    files: Annotated[
        list[Path], typer.Argument(metavar="TABLE|SESSION...", help="The first cell is the reference.")
    ],
    metal: Metal,
    thermometer: ThermometerName = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="STRETCH", help="Of each plateau: liquidus, maximum, or solid such as 0.05-0.2."
        ),
    ] = None,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Find the differences between cells of one metal, and solve their chains and loops."""
    from daq.readers.points import point_named
    from daq.results import comparison as comparing

    point = point_named(metal, "--metal")
    result = comparing.compare(files, point, thermometer=thermometer, decimal=decimal, at=at)
    show(result, comparing.describe(result), as_json)


def calibrate(
    readings: Annotated[
        list[str],
        typer.Argument(
            metavar="TABLE|SESSION...|POINT=OHM...", help="Such as water=25.319871 Sn=47.922451 Zn=65.039218"
        ),
    ],
    range_name: Annotated[
        str | None,
        typer.Option(
            "--range", metavar="R", help="Such as water-Zn, or Hg-Ga+water-Zn; by default the points decide."
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option("--at", metavar="T", help="Give the uncertainty here, such as 100C; repeatable."),
    ] = None,
    thermometer: ThermometerName = None,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Work out an SPRT's ITS-90 coefficients, and whether it qualifies."""
    from daq.results import calibration as calibrating

    result = calibrating.calibrate(
        readings, range_name, thermometer=thermometer, decimal=decimal, at=at or ()
    )
    show(result, calibrating.describe(result), as_json)
    raise typer.Exit(1 if result["coefficients"] is None else 0)


def convert(
    values: Annotated[
        list[str] | None,
        typer.Argument(help="Such as 35.8254ohm, -38.8C or 373.15K."),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="ohm|ratio|C|K", help="Of values that carry none.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option("--file", metavar="FILE", help="A table that holds the values.")
    ] = None,
    column: Column = None,
    decimal: Decimal = None,
    station: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Gives the thermometer and the resistor.")
    ] = None,
    thermometer: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the station's first.")
    ] = None,
    day: Annotated[
        datetime | None,
        typer.Option(
            "--date", formats=["%Y-%m-%d"], help="For the drift of the station's resistor; by default today."
        ),
    ] = None,
    r_tpw: Annotated[float | None, _number("--r-tpw", "The resistance at the water point, in ohms.")] = None,
    a: Annotated[float | None, _number("--a", "Of W − 1.")] = None,
    a6: Annotated[float | None, _number("--a6", "The same, for the range to silver.")] = None,
    a7: Annotated[float | None, _number("--a7", "The same, for the range to aluminium.")] = None,
    a8: Annotated[float | None, _number("--a8", "The same, for the range to zinc.")] = None,
    a9: Annotated[float | None, _number("--a9", "The same, for the range to tin.")] = None,
    a10: Annotated[float | None, _number("--a10", "The same, for the range to indium.")] = None,
    a11: Annotated[float | None, _number("--a11", "The same, for the range to gallium.")] = None,
    b: Annotated[float | None, _number("--b", "Of (W − 1)².")] = None,
    b6: Annotated[float | None, _number("--b6", "The same, for the range to silver.")] = None,
    b7: Annotated[float | None, _number("--b7", "The same, for the range to aluminium.")] = None,
    b8: Annotated[float | None, _number("--b8", "The same, for the range to zinc.")] = None,
    b9: Annotated[float | None, _number("--b9", "The same, for the range to tin.")] = None,
    c: Annotated[float | None, _number("--c", "Of (W − 1)³.")] = None,
    c6: Annotated[float | None, _number("--c6", "The same, for the range to silver.")] = None,
    c7: Annotated[float | None, _number("--c7", "The same, for the range to aluminium.")] = None,
    d: Annotated[float | None, _number("--d", "Of (W − W_Al)², above aluminium.")] = None,
    a_argon: Annotated[float | None, _number("--a-argon --a4", "Of W − 1, from argon to water.")] = None,
    b_argon: Annotated[
        float | None, _number("--b-argon --b4", "Of (W − 1)·ln W, from argon to water.")
    ] = None,
    a5: Annotated[float | None, _number("--a5", "Of W − 1, from mercury to gallium.")] = None,
    b5: Annotated[float | None, _number("--b5", "Of (W − 1)², from mercury to gallium.")] = None,
    resistor: Annotated[
        float | None, _number("--resistor", "The standard resistor as certified, in ohms.")
    ] = None,
    drift: Annotated[float | None, _number("--drift-ppm-per-year", "Its drift; needs --years.")] = None,
    years: Annotated[float | None, _number("--years", "Since its calibration.")] = None,
    alpha: Annotated[float | None, _number("--alpha-ppm-per-K", "Its temperature coefficient.")] = None,
    beta: Annotated[float | None, _number("--beta-ppm-per-K2", "Its quadratic coefficient.")] = None,
    bath: Annotated[
        float | None, _number("--bath-offset-K", "Its bath, less that at its calibration.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Convert an SPRT's resistance, or a bridge ratio, to t90, or the other way."""
    from daq.results import conversion as converting

    known: dict[str, float] = {}
    resistor_ohm = None
    if station:
        known, resistor_ohm = converting.from_station(station, thermometer, (day or datetime.now(UTC)).date())
    elif thermometer or day:
        raise InputError("--thermometer and --date need --station")
    typed = {
        "r_tpw_ohm": r_tpw,
        "a": a,
        "b": b,
        "c": c,
        "d": d,
        "a_argon": a_argon,
        "b_argon": b_argon,
        "a5": a5,
        "a6": a6,
        "a7": a7,
        "a8": a8,
        "a9": a9,
        "a10": a10,
        "a11": a11,
        "b5": b5,
        "b6": b6,
        "b7": b7,
        "b8": b8,
        "b9": b9,
        "c6": c6,
        "c7": c7,
    }
    calibration, ranges = converting.calibration_of(
        known, {key: x for key, x in typed.items() if x is not None}
    )
    resistor_ohm = converting.typed_resistor_ohm(resistor, drift, years, alpha, beta, bath) or resistor_ohm
    if file and not values:
        given = converting.column_values(file, column, unit, decimal)
    elif values and not file:
        given = converting.typed_values(values, unit, have_resistor=resistor is not None)
    else:
        raise InputError("give either values, such as 100C or 35.8254ohm, or --file")
    result = converting.convert(given, calibration, resistor_ohm, ranges)
    show(result, converting.describe(result), as_json)


COMMANDS: tuple[Callable[..., None], ...] = (impurities, compare, calibrate, convert)
