"""A run's or a log's results in words, for the terminal and the summary file."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import datetime, tzinfo
from itertools import chain
from pathlib import Path
from typing import Any

from daq.paths import command_line
from daq.session.wording import average_text, left_text, r0_text, result_text
from daq.text import AS_READ, clock_text, printable
from sequences.entries import FurnaceLeft

METHOD_NAMES = {
    "scheil_k0": "Scheil, k = 0",
    "scheil": "Scheil, free k",
    "gradient": "Gradient",
    "inverse_f": "1/F",
    "hybrid": "Hybrid",
    "melt_against_freeze": "Melt less freeze",
}


def verdict_text(verdict: Mapping[str, Any]) -> str:
    return f"add {verdict['correction_mK']:+.3f} mK ± {verdict['u_mK']:.3f} mK, by {verdict['method']}"


def _verdict_rows(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if verdict := result["curve_correction"]:
        yield "Curve correction", f"{verdict_text(verdict)}; this is the one to believe"
    elif result["freezes"]:
        yield "Curve correction", "none can be believed; the notes say why"


def _correction_rows(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    freezes = result["freezes"]
    warnings = {
        name: "; ".join(dict.fromkeys(filter(None, (f["methods"][name]["warning"] for f in freezes))))
        for name in METHOD_NAMES
    }
    if all(value is None for value in result["corrections_mK"].values()):
        if freezes:
            yield "Corrections", f"none: {warnings['scheil_k0']}"
        return
    for name, title in METHOD_NAMES.items():
        value, u, spread = (result[key][name] for key in ("corrections_mK", "u_corrections_mK", "spread_mK"))
        if value is None:
            yield title, f"none: {warnings[name]}"
            continue
        fits = [f["methods"][name] for f in freezes if f["methods"][name]["correction_mK"] is not None]
        text = f"{value:+.3f} mK" + ("" if u is None else f" ± {u:.3f} mK")
        if name == "melt_against_freeze":
            text += ", a sign of purity and no correction"
        else:
            text = "add {}, fitted from {:.0%} to {:.0%} solid".format(text, *fits[0]["range"])
        text += "" if spread is None else f", spread {spread:.3f} mK over {len(fits)} curves"
        yield title, text + (f" ({warnings[name]})" if warnings[name] else "")


def _curve_rows(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if result["drift_mK_per_h"] is not None:
        yield "Drift", f"{result['drift_mK_per_h']:+.3f} mK/h over the first half"
    if result["within_band_h"] is not None:
        yield f"Within {result['band_mK']:g} mK", f"for {result['within_band_h']:.1f} h"
    if result["span_80_mK"] is not None:
        yield "First 80 %", f"spans {result['span_80_mK']:.2f} mK"
    for freeze in result["freezes"][-1:]:
        if (unsteady_mK := freeze["furnace_unsteady_mK"]) is not None:
            yield "Furnace in the soak", f"moved by {unsteady_mK:.0f} mK more than it showed"
    cycles = [("Melt", melt, melt["middle_C"]) for melt in result["melts"]]
    if len(result["freezes"]) > 1:
        cycles += [("Freeze", freeze, freeze["peak_C"]) for freeze in result["freezes"]]
    for kind, each, level_C in cycles:
        start, end = (
            "?" if each[key] is None else clock_text(each[key])
            for key in ("plateau_start_s", "plateau_end_s")
        )
        level = "" if level_C is None else f", at {level_C:.5f} °C"
        depth = f", after a supercool of {each['supercool_K']:.2f} K" if each.get("supercool_K") else ""
        yield kind, f"from {start} to {end}{level}{depth}"
    yield from _correction_rows(result)
    for why, count in Counter(stretch["why"] for stretch in result["left_out"]).items():
        yield "Left out", f"{count} stretch(es): {why}"
    for note in result["notes"]:
        yield "Note", note


def summary_rows(result: Mapping[str, Any], zone: tzinfo | None = None) -> Iterator[tuple[str, str]]:
    yield "Status", result["status"] + (f": {result['reason']}" if result["reason"] else "")
    if result["safe"] is False:
        yield "NOT SAFE", "the furnace did not take its standby set-point: see to it now"
    for left in result.get("furnaces_left", ()):
        yield "At the end", left_text(FurnaceLeft(**left))
    if result["restart_from"]:
        yield (
            "To begin again",
            command_line("resume", Path(result["session"]), "--from", result["restart_from"]),
        )
    yield from _verdict_rows(result)
    yield "Readings", f"{result['readings']:,}; the times below are h:min:s from the start"
    if result["ready_utc"]:
        yield "Ready at", f"{datetime.fromisoformat(result['ready_utc']).astimezone(zone):%a %d %b %H:%M %Z}"
    for gap in result["gaps"]:
        yield (
            f"Gap at {clock_text(gap['from_s'])}",
            f"{clock_text(gap['to_s'] - gap['from_s'])}: {gap['why']}",
        )
    if result["recalescence_s"] is not None:
        depth = (
            "" if result["supercool_K"] is None else f", after a supercool of {result['supercool_K']:.2f} K"
        )
        yield "Recalescence", f"at {clock_text(result['recalescence_s'])}{depth}"
    if result["peak_C"] is not None:
        current = "at zero current" if result["self_heating"] else "as read, self-heating included"
        yield "Plateau maximum", f"{result['peak_C']:.5f} °C {current}"
    elif result["peak_as_read_C"] is not None and result.get("calibrated") is False:
        yield "Plateau maximum", f"{result['peak_as_read_C']:.5f} °C {AS_READ}"
    if result["peak_C"] is not None and result["pressure_and_head_mK"] is not None:
        yield "Pressure and head", f"add {result['pressure_and_head_mK']:+.2f} mK"
    for key, words in (("plateau_h", "{}"), ("plateau_at_least_h", "at least {}; it was not seen whole")):
        if hours := result.get(key):
            yield "Plateau length", words.format(f"{hours:.1f} h" if hours >= 1 else clock_text(hours * 3600))
    yield from _curve_rows(result)
    if result["furnace_error_K"] is not None:
        yield "Furnace error", f"{result['furnace_error_K']:+.2f} K (true less shown)"
    if result["thermometer_error_K"] is not None:
        yield "Thermometer error", f"{result['thermometer_error_K']:+.3f} K (read less true)"
    for entry in result["self_heating"]:
        where = [f"thermometer {entry['thermometer']}"] if entry["thermometer"] > 1 else []
        if entry["place"] != "main":
            where.append(entry["place"])
        if entry["height_cm"] > 0:
            where.append(f"{entry['height_cm']:g} cm up")
        yield f"At {clock_text(entry['t_s'])}", ", ".join([r0_text(entry), *where])
    for entry in result["averages"]:
        yield f"At {clock_text(entry['t_s'])}", average_text(entry)
    for entry in result["results"]:
        yield "Result", result_text(entry)
    for entry in result["warnings"]:
        yield "Warning", entry["text"]
    if rejected := result["self_heating_rejected"]:
        yield "Left out", f"{len(rejected)} self-heating measurement(s) that failed the closure check"
    for alarm in result["alarms"]:
        yield f"Alarm at {clock_text(alarm['t_s'])}", f"{alarm['cause']}: {alarm['text']}"
    if result["recipe"] and not result["alarms"]:
        yield "Alarms", "none"


def _table(title: str, rows: Iterator[tuple[str, str]]) -> str:
    return "\n".join(printable(line) for line in [title, *(f"  {a:<20} {b}" for a, b in rows)])


def summary_text(result: Mapping[str, Any]) -> str:
    kind = f"{result['recipe'] or 'log'}{' (SIMULATED)' if result['simulated'] else ''}"
    return _table(f"{kind}: {result['session']}", summary_rows(result))


def analysis_text(result: Mapping[str, Any]) -> str:
    if "files" not in result:
        return summary_text(result)
    overall = _table(
        f"Over all {len(result['freezes'])} freezes", chain(_verdict_rows(result), _correction_rows(result))
    )
    return "\n\n".join([*map(summary_text, result["files"]), overall])
