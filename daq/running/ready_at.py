"""From --ready-at or --plateau-at to a moment on the run's clock."""

import re
from datetime import datetime, timedelta

from daq.running.company import within
from daq.station.hours import ALWAYS, Hours, minute_named, weekday_named
from sequences.recipes.layout import duration_text
from sequences.recipes.plan import Plan
from thermometry.errors import InputError

LATEST_S = 14 * 24 * 3600
_SPOKEN = re.compile(r"(?:([a-z]+),?\s+)?(?:at\s+)?(\d{1,2}:\d\d(?:\s*[ap]m)?)")


def _moment_s(text: str, now_s: float, earliest_s: float, hours: Hours) -> float:
    """Raises ValueError."""
    if not (found := _SPOKEN.fullmatch(text.strip().lower().removeprefix("at "))):
        if ":" not in text:
            raise ValueError
        wall = datetime.fromisoformat(text.strip())
        return (wall if wall.tzinfo else wall.replace(tzinfo=hours.zone)).timestamp()
    word, minute, today = found[1], minute_named(found[2]), hours.local(now_s).date()
    days = [today + timedelta(days=later) for later in range(LATEST_S // 86_400 + 2)]
    if word in ("today", "tomorrow"):
        return hours.at_s(days[word == "tomorrow"], minute)
    if word and weekday_named(word) is None:
        raise ValueError
    named = (day for day in days if (day.weekday() == weekday_named(word) if word else hours.on(day)))
    return next((at_s for day in named if (at_s := hours.at_s(day, minute)) >= now_s + earliest_s), now_s)


def ready_s(
    text: str, started: datetime, earliest_s: float, hours: Hours = ALWAYS, flag: str = "--ready-at"
) -> float:
    """A time of day means the first one, on a working day, that leaves room for the melt and a short soak."""
    try:
        after_s = _moment_s(text, started.timestamp(), earliest_s, hours) - started.timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{flag} {text}: write a time such as 08:00, tomorrow 08:30, Monday 09:00 or 2027-01-31T08:00"
        ) from None
    if not earliest_s <= after_s <= LATEST_S:
        raise InputError(
            f"{flag} {text}: must be from {duration_text(earliest_s)} ahead, which the melt and the "
            f"shortest soak need, to {LATEST_S // 86400} days"
        )
    return after_s


def timed(
    plan: Plan, started: datetime, hours: Hours | None, ready_at: str | None, plateau_at: str | None
) -> Plan:
    """With its soak ending as asked."""
    if ready_at and plateau_at:
        raise InputError("give either --ready-at or --plateau-at")
    if not (text := ready_at or plateau_at):
        return plan
    flag, lead_s = ("--plateau-at", plan.to_plateau_s()) if plateau_at else ("--ready-at", 0.0)
    at_s = ready_s(text, started, plan.earliest_ready_s() + lead_s, hours or ALWAYS, flag)
    if hours and not hours.open_for_s(started.timestamp() + at_s):
        raise InputError(f"{flag} {text}: is outside the laboratory's working hours")
    return within(plan.ready_at(at_s - lead_s), hours)
