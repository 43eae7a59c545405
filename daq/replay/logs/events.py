"""What the live estimator saw, set against what the analysis found afterwards."""

from typing import Any

from daq.results.curves.figures import Figures
from thermometry.detection.cell import Detection

Seen = list[tuple[float, Detection]]
Spans = dict[str, list[tuple[float, float]]]
_SLACK = 0.15  # of an arrest's length
_EVENTS = (
    ("melts", "plateau_start_s", "melting"),
    ("melts", "plateau_end_s", "molten"),
    ("freezes", "plateau_start_s", "recalescence"),
    ("freezes", "plateau_end_s", "plateau_end"),
)


def borne_out(found: Detection, figures: Figures, spans: Spans, margin_s: float) -> bool:
    """Whether the whole log has such an event at about that time."""
    kind = "melts" if found.name in ("melting", "molten") else "freezes"
    for arrest, (from_s, to_s) in zip(figures[kind], spans[kind], strict=True):
        slack_s = margin_s + _SLACK * (to_s - from_s)
        if found.name in ("melting", "recalescence"):
            to_s = from_s if arrest["plateau_start_s"] is not None else to_s
        elif found.name != "plateau":
            if not arrest["finished"]:
                continue
            from_s = to_s if arrest["plateau_end_s"] is not None else from_s
        if from_s - slack_s <= found.t_s <= to_s + slack_s:
            return True
    return False


def compared(seen: Seen, figures: Figures, spans: Spans, margin_s: float) -> list[Figures]:
    """Each event of the analysis goes with the nearest detection of its name, if that is of the same arrest."""
    entries: list[Figures] = [
        {"name": found.name, "happened_s": found.t_s, "seen_s": seen_s, "analysis_s": None, "late_s": None}
        for seen_s, found in seen
    ]
    for kind, key, name in _EVENTS:
        for arrest, (from_s, to_s) in zip(figures[kind], spans[kind], strict=True):
            if (t_s := arrest[key]) is None:
                continue
            free = [
                (abs(entry["happened_s"] - t_s), i)
                for i, entry in enumerate(entries)
                if entry["name"] == name and entry["analysis_s"] is None
            ]
            if free and min(free)[0] <= margin_s + to_s - from_s:
                entry = entries[min(free)[1]]
                entry.update(analysis_s=t_s, late_s=entry["seen_s"] - t_s)
            else:
                entries.append(
                    {"name": name, "happened_s": None, "seen_s": None, "analysis_s": t_s, "late_s": None}
                )
    return sorted(entries, key=lambda e: e["analysis_s"] if e["seen_s"] is None else e["seen_s"])


def _line(entry: dict[str, Any]) -> str:
    cells = (entry[key] for key in ("happened_s", "seen_s", "analysis_s", "late_s"))
    numbers = "".join(f"{'-' if cell is None else format(cell, '.1f'):>12}" for cell in cells)
    return f"{entry['name']:<14}{numbers}{'  missed' if entry['seen_s'] is None else ''}"


def replay_text(result: Figures) -> str:
    lines = [f"{result['session']}: {result['readings']} readings, replayed through a simulated bridge", ""]
    if result["detections"]:
        heads = "".join(f"{head:>12}" for head in ("happened/s", "seen/s", "analysis/s", "late/s"))
        lines += [f"{'event':<14}{heads}", *map(_line, result["detections"])]
    else:
        lines.append("The log holds no melt and no freeze.")
    alarms = [f"Alarm at {a['t_s']:.0f} s ({a['answer']}): {a['text']}" for a in result["alarms"]]
    lines += ["", *(alarms or ["No alarm would have been raised."]), ""]
    return "\n".join(lines + [f"Note: {note}" for note in result["notes"]])
