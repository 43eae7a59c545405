from datetime import UTC, datetime

import pytest

from daq.running.ready_at import ready_s
from daq.station.hours import ALWAYS, Hours
from sequences.inputs.validation import validate
from thermometry.errors import InputError

BERLIN = Hours(
    time_zone="Europe/Berlin", except_on={"Fri": "08:00-13:00"}, holidays=["2027-03-26 to 2027-03-29"]
)


def utc(*parts):
    return datetime(2027, *parts, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("from_s", "length_h", "expected_s"),
    [
        (utc(1, 4, 2), 1, utc(1, 4, 7)),  # a Monday night; Berlin is an hour ahead
        (utc(1, 4, 15), 1, utc(1, 4, 15)),  # it ends at closing time
        (utc(1, 4, 15, 1), 1, utc(1, 5, 7)),
        (utc(1, 8, 6), 5, utc(1, 8, 7)),
        (utc(1, 8, 6), 5.1, utc(1, 11, 7)),  # Friday is short
        (utc(3, 25, 16), 1, utc(3, 30, 6)),  # over Easter, and into summer time
    ],
)
def test_a_visit_begins_when_it_can_end_before_closing(from_s, length_h, expected_s):
    assert BERLIN.fit_s(from_s, length_h * 3600) == expected_s


def test_working_days_are_those_that_a_time_touches():
    assert BERLIN.working_days(utc(3, 24, 12), utc(3, 30, 6)) == 2
    assert BERLIN.working_days(utc(3, 24, 12), utc(3, 30, 6, 1)) == 3
    assert ALWAYS.fit_s(utc(1, 3, 23), 500 * 3600) == utc(1, 3, 23)


@pytest.mark.parametrize(
    "given",
    [
        {"days": "monday to friday", "daily": "8:00 – 17:00", "time_zone": "europe/berlin"},
        {"days": ["Mon", "TUE", "wed", "Thu", "Fri"], "daily": "8.00-17.00"},
        {"days": "Mo-We; Th, Fr", "daily": "8am to 5 pm", "holidays": ["", "5.1.2027"]},
        {"holidays": [datetime(2027, 1, 5, tzinfo=UTC).date()]},
    ],
)
def test_hours_are_read_as_people_write_them(given):
    hours = Hours(**{"time_zone": "Europe/Berlin", "holidays": ["2027-01-05"]} | given)
    stays = hours.stays(utc(1, 2))
    assert [next(stays) for _ in range(5)] == [(utc(1, day, 7), utc(1, day, 16)) for day in (4, 6, 7, 8, 11)]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"time_zone": "Europe/Berln"}, "Europe/Berlin"),
        ({"time_zone": "../../etc/passwd"}, "no time zone"),
        ({"daily": "08:00-5:00"}, "must end after"),
        ({"daily": "08:00"}, "like 08:00-17:00"),
        ({"daily": "08:00-25:00"}, "no time of day"),
        ({"days": ""}, "names no day"),
        ({"days": "T"}, "names no day"),
        ({"except_on": {"Fry": "08:00-12:00"}}, "except_on"),
        ({"holidays": ["01/02/2027"]}, "without doubt"),
        ({"holidays": ["2027-01-01 to 2999-01-01"]}, "within a year"),
    ],
)
def test_hours_that_are_in_doubt_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        validate(Hours, given, "laboratory.toml")


@pytest.mark.parametrize(
    ("text", "expected_s"),
    [
        ("tomorrow at 08:30", utc(1, 9, 7, 30)),
        ("08:30", utc(1, 11, 7, 30)),  # the next working day
        ("Tuesday 2:15 pm", utc(1, 12, 13, 15)),
        ("2027-01-12 09:00", utc(1, 12, 8)),
    ],
)
def test_a_time_is_asked_for_on_the_laboratorys_clock(text, expected_s):
    friday = datetime(2027, 1, 8, 11, tzinfo=UTC)
    assert friday.timestamp() + ready_s(text, friday, 3600, BERLIN) == expected_s
