from datetime import UTC, datetime
from html import unescape

import pytest
from icalendar import Calendar

from daq.laboratory.folder import Laboratory
from daq.laboratory.week import plan_now, simulated_in
from daq.web.server import front_door
from tests.daq.laboratory.editing import put
from tests.daq.web.clients import ask


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Its week begins on Monday 6 July 2026, whatever today is."""
    days_ago = (datetime.now(UTC) - datetime(2026, 7, 8, tzinfo=UTC)).days
    monkeypatch.setattr("daq.laboratory.simulated.laboratory._DAYS_AGO", days_ago)
    simulated_in(folder := tmp_path / "lab", True, 1, ())
    with front_door(folder) as urls:
        yield folder, *urls


def test_the_page_and_its_calendar_have_the_plans_visits_and_home_has_every_bench_and_job(served):
    folder, look, _ = served
    visits, page = plan_now(Laboratory(folder))["visits"], unescape(ask(look, "/plan")[1])
    assert "Today, Monday 06 July" in page
    assert f"08:00 to {visits[0]['until'][11:16]}</td><td>{visits[0]['text']}" in page
    events = Calendar.from_ical(ask(look, "/plan.ics")[1]).walk("VEVENT")
    assert [each.decoded("DTSTART").isoformat()[:16] for each in events] == [e["due"][:16] for e in visits]
    home = ask(look, "/")[1]
    for name in ("order-1", "order-2", "order-3", *Laboratory(folder).station_names()):
        assert f">{name}</a>" in home


def test_a_plan_that_cannot_be_met_is_explained_and_is_not_started(served):
    folder, _, control = served
    put(folder / "laboratory.toml", {"hours.daily": "08:00-09:00"})
    page = ask(control, "/plan")[1]
    assert "the longest working day has" in page
    assert "Carry out the plan" not in page
    status, reply = ask(control, "/plan", {})
    assert (status, "cannot be planned" in str(reply)) == (400, True)
    assert not list(folder.glob("activity/*"))
