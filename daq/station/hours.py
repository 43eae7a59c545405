"""A laboratory's working hours. Every moment here is a Unix time."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cache, cached_property
from itertools import count
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, field_validator, model_validator

from drivers.strict import Strict, suggestion

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MOST_HOLIDAY_DAYS = 366
_zones = cache(available_timezones)  # it reads hundreds of files
_TO = r"\s*(?:–|—|\bto\b|\.\.|{})\s*"
_CLOCK = re.compile(r"(\d{1,2})(?:[:.h](\d\d)(?::00)?)?\s*(am|pm)?")


def weekday_named(text: str) -> int | None:
    word = text.strip().lower().rstrip(".")
    return next((at for at, day in enumerate(DAYS) if len(word) >= 2 and day.startswith(word)), None)


def minute_named(text: str) -> int:
    """Of the day. Raises ValueError."""
    if found := _CLOCK.fullmatch(text.strip().lower()):
        hour, minute = int(found[1]), int(found[2] or 0)
        hour = hour % 12 + 12 * (found[3] == "pm") if found[3] and 0 < hour <= 12 else hour
        if minute < 60 and 60 * hour + minute <= 24 * 60:
            return 60 * hour + minute
    raise ValueError(f"{text.strip()!r} is no time of day; write it like 08:00")


def _span(text: str) -> tuple[int, int]:
    if len(ends := re.split(_TO.format("-"), text.strip())) != 2:
        raise ValueError(f"write the hours like 08:00-17:00, not {text!r}")
    opens, closes = map(minute_named, ends)
    if closes <= opens:
        raise ValueError(f"the hours {text!r} must end after they begin, on the same day and a 24-hour clock")
    return opens, closes


def _weekdays(text: str) -> list[int]:
    found = []
    for part in re.split(r"[,;]", text):
        ends = [weekday_named(each) for each in re.split(_TO.format("-"), part.strip())]
        if len(ends) > 2 or ends[0] is None or ends[-1] is None:
            raise ValueError(f"{part.strip()!r} names no day; write it like Mon-Fri, or Sat")
        found += [(ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1)]
    return found


def _date(text: str) -> date:
    with suppress(ValueError):
        if found := re.fullmatch(r"(\d{1,2})\.\s?(\d{1,2})\.\s?(\d{4})", text):
            return date(*map(int, found.groups()[::-1]))
        if found := re.fullmatch(r"(\d{4})[-/](\d{1,2})[-/](\d{1,2})", text):
            return date(*map(int, found.groups()))
    raise ValueError(f"{text!r} is no date that can be read without doubt; write it like 2027-12-24")


def _dates(text: str) -> list[date]:
    first, *rest = map(_date, re.split(_TO.format(" - "), text.strip(), maxsplit=1))
    if not 0 <= (days := ((rest or [first])[0] - first).days) < MOST_HOLIDAY_DAYS:
        raise ValueError(f"{text!r} must end after it begins, and within a year")
    return [first + timedelta(days=later) for later in range(days + 1)]


Day = Annotated[str, BeforeValidator(lambda given: given.isoformat() if isinstance(given, date) else given)]


class Hours(Strict):
    time_zone: str = Field("", description="Such as Europe/Berlin; by default this computer's.")
    days: str = Field("Mon-Fri", max_length=100, description="The working days, such as Mon-Thu, Sat.")
    daily: str = Field("08:00-17:00", max_length=40, description="The hours of each.")
    except_on: dict[str, str] = Field(
        {}, max_length=7, description='Days with other hours, such as Fri = "08:00-13:00".'
    )
    holidays: list[Day] = Field(
        [], max_length=1000, description="Each is like 2027-05-01, or 2027-12-24 to 2028-01-02."
    )

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if not (name := name.strip()):
            return name
        known = _zones()
        for each in (each for each in known if each.lower() == name.lower().replace(" ", "_")):
            return each
        hint = suggestion(name, known)
        raise ValueError(
            f"no time zone {name!r}; {hint if len(hint) < 80 else 'write it like Europe/Berlin'}"
        )

    @field_validator("days", mode="before")
    @classmethod
    def _as_a_list_too(cls, given: Any) -> Any:
        text = ", ".join(map(str, given)) if isinstance(given, list) else given
        return text if not isinstance(text, str) or _weekdays(text) else None

    @field_validator("daily")
    @classmethod
    def _a_span(cls, text: str) -> str:
        return _span(text) and text

    @field_validator("holidays")
    @classmethod
    def _dates_all(cls, texts: list[str]) -> list[str]:
        return [text for text in texts if text.strip() and _dates(text)]

    @model_validator(mode="after")
    def _has_a_week(self) -> Self:
        try:
            assert self._week
        except ValueError as error:
            raise ValueError(f"except_on: {error}") from None
        return self

    @cached_property
    def _week(self) -> dict[int, tuple[int, int]]:
        spans = ((self.days, self.daily), *self.except_on.items())
        return {day: _span(hours) for days, hours in spans for day in _weekdays(days)}

    @cached_property
    def _holidays(self) -> set[date]:
        return {day for text in self.holidays for day in _dates(text)}

    @cached_property
    def zone(self) -> tzinfo | None:
        return ZoneInfo(self.time_zone) if self.time_zone else None

    @property
    def never_close(self) -> bool:
        return not self.holidays and [*self._week.values()] == [(0, 24 * 60)] * 7

    @property
    def longest_s(self) -> float:
        """Of a stay."""
        return math.inf if self.never_close else 60.0 * max(end - begin for begin, end in self._week.values())

    def local(self, epoch_s: float) -> datetime:
        return datetime.fromtimestamp(epoch_s, self.zone) if self.zone else _here(epoch_s)

    def at_s(self, day: date, minute: int) -> float:
        """By the clock on the wall, so 08:00 stays 08:00 when summer time ends."""
        return (datetime.combine(day, time(), self.zone) + timedelta(minutes=minute)).timestamp()

    def on(self, day: date) -> tuple[float, float] | None:
        if day in self._holidays or not (span := self._week.get(day.weekday())):
            return None
        return self.at_s(day, span[0]), self.at_s(day, span[1])

    def stays(self, from_s: float) -> Iterator[tuple[float, float]]:
        """Each opening and closing, from the first that has not closed by then."""
        first = self.local(from_s).date()
        for later in count():
            if (stay := self.on(first + timedelta(days=later))) and stay[1] > from_s:
                yield (stay[0], math.inf) if self.never_close else stay

    def open_for_s(self, now_s: float) -> float:
        """0 if nobody is there."""
        opens_s, closes_s = next(self.stays(now_s))
        return closes_s - now_s if opens_s <= now_s else 0.0

    def fit_s(self, from_s: float, length_s: float) -> float:
        """The first start of a visit that ends before closing. It must be no longer than the longest stay."""
        assert length_s <= self.longest_s
        return next(
            start_s
            for opens_s, closes_s in self.stays(from_s)
            if (start_s := max(opens_s, from_s)) + length_s <= closes_s
        )

    def working_days(self, from_s: float, to_s: float) -> int:
        """Those that the time between them touches."""
        days = 0
        for opens_s, _ in self.stays(from_s):
            if opens_s >= to_s:
                break
            days += 1
        return days


def _here(epoch_s: float) -> datetime:
    return datetime.fromtimestamp(epoch_s).astimezone()


ALWAYS = Hours(days="Mon-Sun", daily="00:00-24:00")
