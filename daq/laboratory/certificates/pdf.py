"""A certificate as a PDF. Its words reach typst as JSON, so no name can become markup."""

import io
import json
import logging
import math
from pathlib import Path
from typing import Any

import typst
from matplotlib.figure import Figure

from daq.laboratory.certificates.content import Content
from daq.report.plot import BLUE, ORANGE
from daq.text import number_text
from thermometry.errors import InputError

_TEMPLATE = Path(__file__).with_name("certificate.typ")


def _two_figures(value: float) -> str:
    return f"{value:.{max(0, 1 - math.floor(math.log10(value)))}f}" if value else "0"


def _plot(content: Content) -> str:
    figure = Figure(figsize=(7, 2.5), layout="constrained")
    axes, table, points = figure.subplots(), content["table"], content["points"]
    axes.plot(*([row[key] for row in table] for key in ("t90_C", "unrounded_mK")), color=BLUE, label="in use")
    at_C, sizes_mK = ([point[key] for point in points] for key in ("t90_C", "unrounded_mK"))
    axes.plot(at_C, sizes_mK, "o", color=ORANGE, label="of W at a fixed point")
    for point in points:
        axes.annotate(
            point["point"],
            (point["t90_C"], point["expanded_mK"]),
            (3, -15),
            textcoords="offset points",
            ha="center",
        )
    axes.set(xlabel="t90, °C", ylabel="U (k = 2), mK", ylim=(0, None))
    axes.grid(alpha=0.25)
    axes.legend(loc="best")
    figure.savefig(text := io.StringIO(), format="svg", metadata={"Date": None})
    return text.getvalue()


def _tables(content: Content) -> dict[str, list[list[str]]]:
    """Each with its heading first."""
    current, points, warmed = (
        f"{content['current_mA']:g} mA",
        content["points"],
        content["coefficients_at_current"] or {},
    )
    end = content["waters"][-1]
    terms = [
        term
        for term in dict.fromkeys(t for p in points for t in p["terms_mK"])
        if any(p["terms_mK"].get(term, 0) > 5e-4 for p in points)
    ]
    return {
        "waters": [
            ["R(water)", "Zero current, Ω", f"{current}, Ω", "U, µΩ", "From the anneal, mK"],
            *(
                [
                    w["when"],
                    f"{w['ohm']:.7f}",
                    f"{w['ohm_at_current']:.7f}",
                    _two_figures(1e6 * w["expanded_ohm"]),
                    number_text(w["moved_mK"], "+z.2f"),
                ]
                for w in content["waters"]
            ),
        ],
        "points": [
            [
                "Point",
                "t90, °C",
                "R, zero current, Ω",
                "W, zero current",
                f"W, {current}",
                "Self-heating, mK",
                "U, mK",
            ],
            *(
                [
                    p["point"] + ("" if p["fitted"] else " (redundant)"),
                    number_text(p["t90_C"], ".4f"),
                    number_text(p["ohm"], ".7f"),
                    number_text(p["w"], ".8f"),
                    number_text(p["w_at_current"], ".8f"),
                    number_text(p["self_heating_mK"], ".2f"),
                    _two_figures(p["expanded_mK"]),
                ]
                for p in points
            ),
        ],
        "coefficients": [
            ["Coefficient", "At zero current", f"At {current}"],
            ["R(water), Ω", f"{end['ohm']:.7f}", f"{end['ohm_at_current']:.7f}"],
            *(
                [name, number_text(value, ".7e"), number_text(warmed.get(name), ".7e")]
                for name, value in content["coefficients"].items()
            ),
        ],
        "budget": [
            ["Standard uncertainty, mK", *(p["point"] for p in points)],
            *([term, *(f"{p['terms_mK'].get(term, 0.0):.3f}" for p in points)] for term in terms),
            ["Combined", *(f"{p['u_mK']:.3f}" for p in points)],
        ],
        "table": [
            ["t90, °C", "W", "dt/dW, K", "U, mK"],
            *(
                [
                    number_text(row["t90_C"], ".7g"),
                    f"{row['w']:.8f}",
                    f"{row['K_per_w']:.3f}",
                    _two_figures(row["expanded_mK"]),
                ]
                for row in content["table"]
            ),
        ],
        "equipment": [
            ["Equipment", "Serial", "Assigned value, °C", "Calibrated", "By", "Certificate"],
            *(
                [
                    f"{e['name']} ({e['kind']})",
                    e["serial"],
                    number_text(e["assigned_C"], ".5f"),
                    e["calibrated"] or "never",
                    e["by"],
                    e["certificate"],
                ]
                for e in content["equipment"]
            ),
        ],
    }


def _inputs(content: Content, xml: bytes, xml_name: str) -> dict[str, Any]:
    span = " to ".join(f"{number_text(t90_C, '.7g')} °C" for t90_C in content["span_C"])
    data = content | {"tables": _tables(content), "span": span, "xml_name": xml_name}
    return {"sys_inputs": {"data": json.dumps(data), "xml": xml.decode(), "plot": _plot(content)}}


def as_pictures(content: Content, xml: bytes) -> list[bytes]:
    """Its pages as PNG, for a browser that shows no PDF."""
    pages = typst.compile(_TEMPLATE.read_bytes(), format="png", ppi=120, **_inputs(content, xml, "draft.xml"))
    return list(pages) if isinstance(pages, list) else [pages]


def as_pdf(content: Content, xml: bytes, xml_name: str) -> bytes:
    source, given = _TEMPLATE.read_bytes(), _inputs(content, xml, xml_name)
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
