"""A plan for people: its runs by furnace and thermometer, its visits, and when each order is ready."""

import uuid
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import Any

from daq.laboratory.planning.begun import plan_lock
from daq.laboratory.planning.orders import Orders
from daq.laboratory.planning.rule import Booking, Schedule
from daq.session.locks import is_running
from daq.text import printable

WEEK_DAYS = 7
_HOURS_A_SIGN = 2
_SIGNS = {"visit": "#", "hot": "=", "waiting": "."}
WATER_ROW = "water cell"


def _visit_text(booking: Booking, index: int, place: str) -> str:
    step, shape = booking.tasks[0].step, booking.shape
    names = ", ".join(name for each in booking.tasks for name in each.step.thermometers)
    is_last = not any(each.hands_s for each in shape.stretches[index + 1 :])
    if step.kind in ("received", "water") and is_last:
        return f"Measure {names}{f' and {step.check}' if step.check else ''} in the water cell ({step.title})"
    if step.kind in ("anneal", "water"):
        return (
            f"Measure {names} in the water cell (after the anneal)"
            if is_last
            else f"Put {names} into the annealing furnace"
        )
    if is_last or step.cell:
        return f"{step.title[0].upper()}{step.title[1:]}, with {names}, at the bench {place}"
    whom = step.check if index < shape.joins else f"{step.check}, {names}"
    return f"Prepare the bench {place} for the {step.title}, with {whom}"


def _spans(booking: Booking, first: int = 0) -> Iterator[tuple[str, float, float]]:
    ends_s = [*booking.starts_s[1:], booking.end_s]
    for stretch, start_s, end_s in list(zip(booking.shape.stretches, booking.starts_s, ends_s, strict=True))[
        first:
    ]:
        marks_s = start_s, start_s + stretch.hands_s, start_s + stretch.length_s, end_s
        spans = zip(_SIGNS, marks_s, marks_s[1:], strict=False)
        yield from (each for each in spans if each[2] > each[1] + 1)


def figures_of(orders: Orders, schedule: Schedule, now_s: float) -> dict[str, Any]:
    hours, visits, rows = orders.hours, [], dict[tuple[str, str], list[dict[str, Any]]]()
    notes: dict[str, None] = {}

    def local(epoch_s: float) -> str:
        return hours.local(epoch_s).isoformat(timespec="minutes")

    for booking in (each for each in schedule.bookings if each.tasks):
        step, jobs, run = (
            booking.tasks[0].step,
            [each.job for each in booking.tasks],
            orders.run_of(booking.tasks),
        )
        in_furnace = any(each.do == "ramp" for each in run.recipe.steps)
        places = [("furnace", run.station_name if in_furnace else WATER_ROW, 0)]
        places += [("furnace", run.lead.state.job.stations["anneal"], 0)] if run.station.second else []
        places += [("furnace", WATER_ROW, len(booking.starts_s) - 1)] if step.kind == "anneal" else []
        places += [("thermometer", name, booking.shape.joins) for name in run.step.thermometers]
        places += [("thermometer", step.check, 0)] if step.check else []
        for kind, name, first in places:
            rows.setdefault((kind, name), []).extend(
                {"state": state, "from": local(from_s), "to": local(to_s), "step": step.title, "jobs": jobs}
                for state, from_s, to_s in _spans(booking, first)
            )
        for index, (stretch, start_s) in enumerate(
            zip(booking.shape.stretches, booking.starts_s, strict=True)
        ):
            if stretch.hands_s:
                text = _visit_text(booking, index, run.station_name)
                visits.append(
                    {
                        "due": local(start_s),
                        "until": local(start_s + stretch.hands_s),
                        "text": text,
                        "jobs": jobs,
                    }
                )
        if (
            run.station.bridge
            and not run.station.bridge.shared
            and (why := orders.sharing.why_not(run.station))
        ):
            notes[f"The bridge of {run.station_name} serves one run at a time: {why}."] = None
    ready_s = schedule.ready_s()
    left_out = (
        orders.unplanned
        | orders.refused
        | dict.fromkeys(schedule.stuck, "something that it needs is not free")
    )
    return {
        "now": local(now_s),
        "time_zone": hours.time_zone or hours.local(now_s).tzname(),
        "has_hours": orders.laboratory.hours() is not None,
        "running": is_running(plan_lock(orders.laboratory)),
        "orders": [
            {"job": name, "ready": local(ready_s[name]), "reason": None}
            for name in orders.chains
            if name in ready_s
        ]
        + [{"job": name, "ready": None, "reason": text} for name, text in left_out.items()],
        "refused": list(orders.refused.values()),
        "visits": sorted(visits, key=lambda each: datetime.fromisoformat(each["due"])),
        "rows": [
            {"kind": kind, "name": name, "spans": spans} for (kind, name), spans in sorted(rows.items())
        ],
        "stays": [
            [local(each) for each in stay]
            for day in range(_days(now_s, ready_s))
            if (stay := hours.on(hours.local(now_s).date() + timedelta(days=day)))
        ],
        "plateaus": sum(each.is_plateau for each in schedule.bookings),
        "working_days": hours.working_days(now_s, max(ready_s.values(), default=now_s)),
        "notes": list(notes),
    }


def _days(now_s: float, ready_s: Mapping[str, float]) -> int:
    return int(max(ready_s.values(), default=now_s) - now_s) // 86_400 + 2 * WEEK_DAYS


def wall(text: str) -> datetime:
    """As the clock on the laboratory's wall shows it. Only differences are taken, so any zone will do."""
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def week_of(plan: Mapping[str, Any], later: int = 0) -> list[datetime]:
    """The start of each of seven days, from today's, or so many weeks later."""
    today = wall(plan["now"]).replace(hour=0, minute=0)
    return [today + timedelta(days=WEEK_DAYS * later + day) for day in range(WEEK_DAYS)]


def next_visits(plan: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Today's; or, if it has no more, those of the next day that has any."""
    return next((list(own) for _, own in groupby(plan["visits"], lambda each: each["due"][:10])), [])


def _chart(plan: Mapping[str, Any]) -> Iterator[str]:
    days, width = week_of(plan), max(len(row["name"]) for row in plan["rows"])
    slot, per_day = timedelta(hours=_HOURS_A_SIGN), 24 // _HOURS_A_SIGN
    yield " " * width + "".join(f"|{f'{day:%a %d %b}':<{per_day}}" for day in days)
    for row in plan["rows"]:
        spans = [(each["state"], wall(each["from"]), wall(each["to"])) for each in row["spans"]]

        def sign(start: datetime, spans: list[tuple[str, datetime, datetime]] = spans) -> str:
            states = {state for state, first, last in spans if first < start + slot and last > start}
            return next((each for state, each in _SIGNS.items() if state in states), " ")

        cells = ("".join(sign(day + at * slot) for at in range(per_day)) for day in days)
        yield f"{row['name']:<{width}}|{'|'.join(cells)}"
    yield f"Each sign is {_HOURS_A_SIGN} h: # needs somebody, = goes on by itself, . waits."


def _lines(plan: Mapping[str, Any], command: str) -> Iterator[str]:
    yield f"The plan on {wall(plan['now']):%A %d %B %Y at %H:%M}, {plan['time_zone']} time."
    if not plan["has_hours"]:
        yield "laboratory.toml has no [hours], so somebody is taken to be there at any hour."
    if plan["rows"]:
        yield from ("", *_chart(plan), "")
    if visits := next_visits(plan):
        is_today = visits[0]["due"][:10] == plan["now"][:10]
        yield (
            "Today's visits:"
            if is_today
            else f"There are no more visits today. On {wall(visits[0]['due']):%A %d %B}:"
        )
        yield from (f"  {wall(e['due']):%H:%M} to {wall(e['until']):%H:%M}  {e['text']}" for e in visits)
        yield ""
    for each in plan["orders"]:
        when = each["ready"] and f"will be ready on {wall(each['ready']):%A %d %B, by %H:%M}"
        yield f"{each['job']} {when or 'is not in the plan: ' + each['reason']}"
    yield from plan["notes"]
    if not plan["orders"]:
        yield "No job is open."
    elif plan["rows"]:
        yield f"That takes {plan['working_days']} working days and {plan['plateaus']} plateaus."
        yield "It is being carried out." if plan["running"] else f"`{command}` carries it out."


def plan_text(plan: Mapping[str, Any], command: str) -> str:
    return "\n".join(printable(line).rstrip() for line in _lines(plan, command))


def calendar_of(plan: Mapping[str, Any], laboratory: str) -> bytes:
    """A visit keeps its identity when the plan moves it, so a calendar that reads the file again moves it too."""
    from icalendar import Calendar, Event

    calendar, seen = Calendar(prodid="-//freezepoint//plan//EN", version="2.0"), list[str]()
    for visit in plan["visits"]:
        seen.append(name := f"{laboratory} {visit['jobs']} {visit['text']}")
        event = Event(uid=str(uuid.uuid5(uuid.NAMESPACE_URL, f"{name} {seen.count(name)}")))
        for key, when in (("dtstamp", plan["now"]), ("dtstart", visit["due"]), ("dtend", visit["until"])):
            event.add(key, datetime.fromisoformat(when).astimezone(UTC))
        event.add("summary", printable(visit["text"]))
        event.add("description", f"For {', '.join(visit['jobs'])}. The plan moves when a step is late.")
        calendar.add_component(event)
    return bytes(calendar.to_ical())
