"""A certificate as a PDF. Its words reach typst as JSON, so no name can become markup."""

import base64
import io
import json
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typst
from matplotlib.figure import Figure

from daq.laboratory.cell_report.figures import corrections
from daq.laboratory.certificates.content import Content
from daq.laboratory.jobs.cells.methods import Estimate
from daq.report.plot import BLUE, ORANGE
from daq.station.particulars import FILE
from daq.text import number_text, rounded_text
from thermometry.errors import InputError
from thermometry.uncertainty import COVERAGE_FACTOR

Row = dict[str, Any]


def _template(content: Content) -> bytes:
    return b"".join(
        Path(__file__).with_name(f"{name}.typ").read_bytes() for name in ("certificate", content["kind"])
    )


def _two_figures(value: float) -> str:
    return rounded_text(value := round(value, 9), value) if value else "0"


def _svg(figure: Figure) -> str:
    figure.axes[0].grid(alpha=0.25)
    figure.savefig(text := io.StringIO(), format="svg", metadata={"Date": None})
    return text.getvalue()


def _plot(content: Content) -> str:
    figure = Figure(figsize=(7, 2.5), layout="constrained")
    axes, table, points = figure.subplots(), content["table"], content["points"]
    axes.plot(*([row[key] for row in table] for key in ("t90_C", "unrounded_mK")), color=BLUE, label="in use")
    at_C, sizes_mK = ([point[key] for point in points] for key in ("t90_C", "unrounded_mK"))
    axes.plot(at_C, sizes_mK, "o", color=ORANGE, label="of W at a fixed point")
    for point in points:
        axes.annotate(
            point["point"],
            (point["t90_C"], point["unrounded_mK"]),
            (3, -15),
            textcoords="offset points",
            ha="center",
        )
    axes.set(xlabel="t90, °C", ylabel="U, mK", ylim=(0, None))
    axes.legend(loc="best")
    return _svg(figure)


def _table(rows: list[Row], columns: dict[str, Callable[[Row], str]]) -> list[list[str]]:
    """With its heading first. The column of k is left out where that is 2 throughout."""
    if all(row.get("k") == COVERAGE_FACTOR for row in rows):
        columns = {name: cell for name, cell in columns.items() if name != "k"}
    return [list(columns), *([cell(row) for cell in columns.values()] for row in rows)]


def _number(key: str, form: str) -> Callable[[Row], str]:
    return lambda row: number_text(row[key], form)


def _rounded(key: str, by: str) -> Callable[[Row], str]:
    return lambda row: rounded_text(row[key], row[by])


def _budget(content: Content) -> list[list[str]]:
    budgets = {"Water": content["waters"][-1]} | {each["point"]: each for each in content["points"]}
    names = dict.fromkeys(
        name for each in (*content["points"], *budgets.values()) for name in each["terms_mK"]
    )

    def size(budget: Row, name: str) -> str:
        return number_text(budget["terms_mK"][name], ".3f", "missing") if name in budget["terms_mK"] else "–"

    return [
        ["Standard uncertainty, mK", *budgets],
        *([name, *(size(each, name) for each in budgets.values())] for name in names),
        ["Combined", *(f"{each['u_mK']:.3f}" for each in budgets.values())],
    ]


def _tables(content: Content) -> dict[str, list[list[str]]]:
    current, end, warmed = (
        f"{content['current_mA']:g} mA",
        content["waters"][-1],
        content["coefficients_at_current"],
    )
    expanded = {"U, mK": _rounded("expanded_mK", "expanded_mK"), "k": _number("k", ".2f")}
    waters = {
        "R(water)": lambda row: row["when"],
        "Zero current, Ω": _rounded("ohm", "expanded_ohm"),
        f"{current}, Ω": _rounded("ohm_at_current", "expanded_ohm"),
        "U, µΩ": lambda row: _two_figures(1e6 * row["expanded_ohm"]),
        "k": expanded["k"],
        f"From {'the anneal' if content['is_annealed'] else 'its receipt'}, mK": _number("moved_mK", "+z.2f"),
    }
    points = {
        "Point": lambda row: row["point"] + ("" if row["fitted"] else " (redundant)"),
        "t90, °C": _number("t90_C", ".4f"),
        "W, zero current": _rounded("w", "expanded_w"),
        f"W, {current}": _rounded("w_at_current", "expanded_w"),
        "U(W) × 10⁶": lambda row: _two_figures(1e6 * row["expanded_w"]),
        **expanded,
    }
    readings = {
        "Point": lambda row: row["point"],
        "R, zero current, Ω": _rounded("ohm", "expanded_ohm"),
        "Its R(water), Ω": lambda row: rounded_text(row["water_ohm"], end["expanded_ohm"]),
        "Depth, m": _number("depth_m", "g"),
        "Current, mA": _number("current_mA", "g"),
        f"Self-heating at {current}, mK": _number("self_heating_mK", ".2f"),
    }
    table = {
        "t90, °C": _number("t90_C", ".7g"),
        "W": _rounded("w", "expanded_w"),
        "dt/dW, K": _number("K_per_w", ".3f"),
        **expanded,
    }
    earlier: dict[str, Callable[[Row], str]] = {
        "Calibrated on": lambda row: row["date"],
        "By": lambda row: row["by"],
        "Certificate": lambda row: row["certificate"],
        "R(water), Ω": _number("r_tpw_ohm", ".9g"),
        "Change until its receipt, mK": _number("since_mK", "+z.2f"),
    }
    return {
        "earlier": _table(content["earlier"], earlier),
        "waters": _table(content["waters"], waters),
        "points": _table(content["points"], points),
        "readings": _table(content["points"], readings),
        "coefficients": [
            ["Coefficient", "At zero current", f"At {current}"],
            [
                "R(water), Ω",
                *(rounded_text(end[key], end["expanded_ohm"]) for key in ("ohm", "ohm_at_current")),
            ],
            *(
                [name, number_text(value, ".7e"), number_text(warmed and warmed[name], ".7e")]
                for name, value in content["coefficients"].items()
            ),
        ],
        "budget": _budget(content),
        "table": _table(content["table"], table),
    }


def _equipment(content: Content) -> list[list[str]]:
    columns: dict[str, Callable[[Row], str]] = {
        "Equipment": lambda row: f"{row['name']} ({row['kind']})",
        "Serial": lambda row: row["serial"],
        "Value": lambda row: (
            f"{row['ohm']:.10g} Ω"
            if row["ohm"]
            else f"{number_text(row['assigned_C'], '.5f')} °C"
            if row["assigned_C"]
            else "–"
        ),
        "Calibrated": lambda row: row["calibrated"] or "never",
        "By": lambda row: row["by"],
        "Certificate": lambda row: row["certificate"],
    }
    return _table(content["equipment"], columns)


def _logo(content: Content) -> list[int] | None:
    """As numbers, since only text reaches typst."""
    if not content["logo"]:
        return None
    logo = list(base64.b64decode(content["logo"]))
    try:
        typst.compile(
            b"#image(bytes(json(bytes(sys.inputs.logo))))",
            sys_inputs={"logo": json.dumps(logo)},
            ignore_system_fonts=True,
        )
    except RuntimeError:
        raise InputError(f"{FILE}: logo: that file is no PNG, JPEG or SVG picture that can be read") from None
    return logo


def _of_a_thermometer(content: Content) -> tuple[Content, str]:
    span = " to ".join(f"{number_text(t90_C, '.7g')} °C" for t90_C in dict.fromkeys(content["span_C"]))
    return {"tables": _tables(content), "span": span}, _plot(content) if content["points"] else ""


def _of_a_cell(content: Content) -> tuple[Content, str]:
    result, estimates = content["result"], [Estimate(*each) for each in content["estimates"]]
    rows = [
        ("Assigned value, t90", f"{rounded_text(result['t90_C'], 1e-3 * result['expanded_mK'])} °C", result),
        (
            "Correction: the point less that",
            f"{rounded_text(result['correction_mK'], result['expanded_mK'])} mK",
            result,
        ),
    ]
    if apart := result.get("difference"):
        rows.append(
            (
                f"The cell less {apart['reference']}",
                f"{rounded_text(apart['mK'], apart['expanded_mK'])} mK",
                apart,
            )
        )
    table = [
        [name, text, _two_figures(sizes["expanded_mK"]), f"{sizes['k']:.3g}"] for name, text, sizes in rows
    ]
    figure = corrections({content["item"]["name"]: estimates}, width=7) if len(estimates) > 1 else None
    return {
        "tables": content["tables"] | {"result": [["Quantity", "Value", "U, mK", "k"], *table]},
        "span": f"The {content['point_name']} point, {content['point_C']:.7g} °C",
    }, _svg(figure) if figure else ""


def _inputs(content: Content, xml: bytes, xml_name: str) -> dict[str, Any]:
    own, plot = (_of_a_cell if content["kind"] == "cell" else _of_a_thermometer)(content)
    data = content | own | {"equipment": _equipment(content), "xml_name": xml_name, "logo": _logo(content)}
    return {"sys_inputs": {"data": json.dumps(data), "xml": xml.decode(), "plot": plot}}


def as_pictures(content: Content, xml: bytes) -> list[bytes]:
    """Its pages as PNG, for a browser that shows no PDF."""
    pages = typst.compile(_template(content), format="png", ppi=120, **_inputs(content, xml, "draft.xml"))
    return list(pages) if isinstance(pages, list) else [pages]


def as_pdf(content: Content, xml: bytes, xml_name: str) -> bytes:
    source, given = _template(content), _inputs(content, xml, xml_name)
    # The built-in fonts make the same pages anywhere, but have no Chinese or Arabic.
    for own_fonts_only in (True, False):
        try:
            return bytes(
                typst.compile(source, ignore_system_fonts=own_fonts_only, pdf_standards=["a-3b"], **given)
            )
        except RuntimeError:
            continue
    text = f"a name on the certificate of {content['item']['name']} has letters that no font on this computer has"
    if not content["draft"]:
        raise InputError(
            f"{text}; they show as boxes in its draft. Install such a font, or spell it otherwise"
        )
    logging.getLogger(__name__).warning("Look for boxes in the draft: %s.", text)
    return bytes(typst.compile(source, **given))
