"""The laboratory's plan: its chart, its visits and its orders, and carrying it out."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

from starlette.responses import Response

from daq.laboratory import starting
from daq.laboratory.activity import activities
from daq.laboratory.planning.orders import Orders
from daq.laboratory.planning.showing import calendar_of, wall, week_of
from daq.laboratory.simulated.laboratory import is_simulated
from daq.laboratory.week import plan_now
from daq.web.app.sessions import download
from daq.web.app.site import Call

MOST_WEEKS = 104


def _bars(spans: Sequence[Mapping[str, Any]], days: Sequence[datetime]) -> Iterator[dict[str, Any]]:
    """Each with its place in the week, in per cent."""
    week = timedelta(days=len(days))
    for span in spans:
        first, last = wall(span["from"]), wall(span["to"])
        left, right = (min(max(100 * ((each - days[0]) / week), 0.0), 100.0) for each in (first, last))
        if right > left:
            yield {
                **span,
                "left": left,
                "width": right - left,
                "when": f"{first:%a %H:%M} to {last:%a %H:%M}",
            }


def plan(call: Call) -> Response:
    laboratory, later = call.site.laboratory, min(max(int(call.number("week") or 0), 0), MOST_WEEKS)
    shown = plan_now(laboratory, history=call.site.catalogue.snapshot().history)
    latest = next(activities(laboratory, starting.PLAN, ""), None)
    days, running = week_of(shown, later), bool(latest and latest.running)
    said = (latest.result() if latest and not running else None) or {}
    visits = (each for each in shown["visits"] if days[0] <= wall(each["due"]) < days[-1] + timedelta(days=1))
    return call.page(
        "plan",
        plan=shown,
        days=days,
        later=later,
        has_more=any(wall(e["ready"]) > days[-1] + timedelta(days=1) for e in shown["orders"] if e["ready"]),
        rows=[row | {"bars": list(_bars(row["spans"], days))} for row in shown["rows"]],
        stays=list(_bars([{"from": opens, "to": closes} for opens, closes in shown["stays"]], days)),
        visits=[(day, list(own)) for day, own in groupby(visits, lambda each: wall(each["due"]).date())],
        wall=wall,
        running=running or shown["running"],
        activity=latest if running else None,
        stopped=[each for each in (said.get("error"), *said.get("problems", ())) if each],
        is_simulated=is_simulated(laboratory.folder),
    )


def calendar(call: Call) -> Response:
    laboratory = call.site.laboratory
    return download(
        calendar_of(plan_now(laboratory), str(laboratory.folder.resolve())), "visits.ics", "text/calendar"
    )


def run(call: Call) -> str:
    laboratory, speed = call.site.laboratory, call.number("speed")
    Orders(laboratory).refuse()
    if not is_simulated(laboratory.folder):
        call.require(ticks=["confirmed"])
    call.site.refuse_the_future()
    starting.start_plan(laboratory, *([f"--speed={speed}"] if speed else []))
    return call.site.url("plan")
