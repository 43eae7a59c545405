"""One plan for all open jobs: what it says, what it refuses, and carrying it out in a simulated laboratory."""

import shutil
from datetime import datetime, timedelta
from itertools import combinations, pairwise
from unittest.mock import Mock

import pytest
from icalendar import Calendar

from benchmarks.hindsight import fewest_days
from benchmarks.jobs import errors_mK
from daq.laboratory import week
from daq.laboratory.boot import resuming
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs import decisions
from daq.laboratory.jobs.record import up_to_date
from daq.laboratory.jobs.thermometers.ordering import new_job
from daq.laboratory.planning.begun import unfinished
from daq.laboratory.planning.orders import Orders
from daq.laboratory.simulated.furnishing import Week
from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.laboratory.work import run_job
from daq.running import acquisition
from daq.running.host import Mailbox
from daq.running.simulated.in_process import Killed
from daq.running.simulated.room import Room
from daq.session.recording import Recording
from sequences.entries import Prompt, Sample, Truth
from sequences.records import Input
from tests.daq.laboratory.editing import change

MIXED = Week((("water-Al", 2), ("water-Zn", 2), ("water-Al", 1)))


def made(folder, orders, *faults, **keys):
    return week.simulated_in(folder, True, 1, faults, Week(orders, **keys))


@pytest.fixture(scope="module")
def mixed_once(tmp_path_factory):
    made(folder := tmp_path_factory.mktemp("mixed") / "lab", MIXED.orders)
    return folder, week.plan_now(Laboratory(folder))


@pytest.fixture
def mixed(mixed_once, tmp_path):
    return shutil.copytree(mixed_once[0], tmp_path / "lab")


def spans(plan, name):
    (row,) = (each for each in plan["rows"] if each["name"] == name)
    return sorted(row["spans"], key=lambda each: each["from"])


def in_hours(text):
    return (when := datetime.fromisoformat(text)).weekday() < 5 and "08:00" <= f"{when:%H:%M}" <= "17:00"


def test_every_visit_lies_within_working_hours_and_no_two_overlap(mixed_once):
    visits = mixed_once[1]["visits"]
    assert all(
        in_hours(e["due"]) and in_hours(e["until"]) and e["due"][:10] == e["until"][:10] for e in visits
    )
    assert all(one["until"] <= other["due"] for one, other in pairwise(visits))
    assert len(visits) > 12


def test_each_thermometer_keeps_its_order_of_points_and_is_in_one_place_at_a_time(mixed_once):
    plan = mixed_once[1]
    after_anneal = ["Al point", "water after Al", "Zn point", "water after Zn", "Sn point", "water after Sn"]
    for name, points in (("SPRT-A", after_anneal), ("SPRT-C", after_anneal[2:])):
        assert list(dict.fromkeys(each["step"] for each in spans(plan, name))) == [
            "water as received",
            "anneal",
            *points,
        ]
    for row in (each for each in plan["rows"] if each["name"] != "water cell"):
        assert all(one["to"] <= other["from"] for one, other in pairwise(spans(plan, row["name"]))), row[
            "name"
        ]


def test_orders_share_the_plateaus_that_they_have_in_common(mixed_once):
    plan = mixed_once[1]
    jobs = {name: {tuple(each["jobs"]) for each in spans(plan, name)} for name in ("aluminium", "tin")}
    assert jobs == {"aluminium": {("order-1", "order-3")}, "tin": {("order-1", "order-2", "order-3")}}
    assert plan["plateaus"] == 3


def test_nothing_else_is_annealed_while_thermometers_wait_in_the_furnace_after_aluminium(mixed_once):
    plan = mixed_once[1]
    loaded = min(each["from"] for each in spans(plan, "SPRT-A") if each["step"] == "Al point")
    out = max(each["to"] for each in spans(plan, "SPRT-A") if each["step"] == "water after Al")
    assert not [
        e for e in spans(plan, "annealing") if e["step"] == "anneal" and e["from"] < out and e["to"] > loaded
    ]


def test_a_cell_is_heated_in_the_night_before_its_plateau_and_no_sooner(mixed_once):
    *_, plateau = (each for each in spans(mixed_once[1], "zinc") if each["state"] == "visit")
    heat = next(each for each in spans(mixed_once[1], "zinc") if each["state"] == "hot")
    lead = datetime.fromisoformat(plateau["from"]) - datetime.fromisoformat(heat["from"])
    assert timedelta(hours=4.6) < lead < timedelta(hours=8)  # 1.35 h to heat, 1.25 h to melt, 2 h to soak


@pytest.mark.slow
def test_the_usual_week_is_within_a_quarter_of_the_best_that_milp_allows(tmp_path):
    now_s = week.simulated_in(tmp_path, True, 1, ()).now_s()
    days, orders = week.plan_now(Laboratory(tmp_path))["working_days"], Orders(Laboratory(tmp_path))
    assert 1 <= days / fewest_days(orders, orders.chains, now_s, days) <= 1.25


def test_a_shorter_day_splits_a_plateau_and_a_holiday_is_kept_free(mixed):
    monday = datetime.fromisoformat(week.plan_now(Laboratory(mixed))["now"]).date()
    change(mixed / "laboratory.toml", "08:00-17:00", "08:00-13:30")
    change(mixed / "laboratory.toml", "holidays = []", f"holidays = [{monday + timedelta(days=1)}]")
    plan = week.plan_now(Laboratory(mixed))
    assert max(each["until"][11:16] for each in plan["visits"]) <= "13:30"
    assert str(monday + timedelta(days=1)) not in {each["due"][:10] for each in plan["visits"]}
    assert plan["plateaus"] > 3


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("laboratory.toml", "08:00-17:00", "08:00-11:00", "Al point: from its step"),
        (
            "jobs/order-2.toml",
            'Sn = "tin"',
            "",
            "order-2 cannot be planned: it has no bench for its Sn point",
        ),
        ("jobs/order-2.toml", 'Sn = "tin"', 'Sn = "nowhere"', "nowhere.toml is missing"),
        ("laboratory.toml", '"UTC"', '"Mars"', "no time zone"),
    ],
)
def test_a_plan_that_cannot_be_met_is_refused_before_anything_is_heated(mixed, ask, file, old, new, words):
    change(mixed / file, old, new)
    assert words in ask("lab", "plan")
    assert words in ask("lab", "run")
    assert not list(mixed.glob("sessions/*"))


def test_a_thermometer_in_two_jobs_finishes_one_first(mixed):
    new_job(Laboratory(mixed), "again", "water", ["SPRT-C"])
    ready = {each["job"]: each["ready"] for each in week.plan_now(Laboratory(mixed))["orders"]}
    assert ready["again"] > ready["order-2"]


def test_the_command_shows_the_week_and_saves_the_visits_as_a_calendar(mixed, mixed_once, freezepoint):
    status, out, _ = freezepoint("lab", "plan", "--lab", "lab", "--calendar", "visits.ics")
    assert (status, "08:00 to " in out, "order-2 will be ready on" in out, "\nSPRT-E " in out) == (
        0,
        True,
        True,
        True,
    )
    events = Calendar.from_ical(mixed.with_name("visits.ics").read_bytes()).events
    assert [(e.start, e["summary"]) for e in events] == [
        (datetime.fromisoformat(each["due"]), each["text"]) for each in mixed_once[1]["visits"]
    ]
    assert len({each["uid"] for each in events}) == len(events)
    assert freezepoint("lab", "plan", "--lab", "lab", "--calendar", "lab/laboratory.toml")[0] == 2


def test_a_boot_carries_on_with_a_plan_that_was_between_two_runs(mixed, monkeypatch):
    laboratory, started = Laboratory(mixed), []
    monkeypatch.setattr(resuming, "_see_through", lambda _, what, tell: started.append(what.name))
    resuming.resume_all(laboratory, 3600, print)
    laboratory.place("plan")
    unfinished(laboratory).touch()
    resuming.resume_all(laboratory, 3600, print)
    assert started == ["plan"]


class Meddler(Mailbox):
    """Acts once, at the first look of the planner's at which `is_time` holds."""

    def __init__(self, is_time, act):
        super().__init__()
        self.is_time, self.act = is_time, act

    def take(self, now_s):
        if self.act and self.is_time():
            act, self.act = self.act, None
            act()
        return super().take(now_s)


@pytest.fixture
def rooms(monkeypatch):
    found, usual = [], Room.__init__
    monkeypatch.setattr(Room, "__init__", lambda self, *given: (usual(self, *given), found.append(self))[0])
    return found


def in_step(rooms, session, name):
    """The seat of a run that is at such a step."""
    seats = (seat for room in rooms for known, seat in room.runs.items() if known.startswith(session))
    return next((each for each in seats if each.progress.step and each.progress.step.name == name), None)


def unannealed(folder, *faults, **keys):
    """Two orders for zinc and tin, of one thermometer each, which need three days."""
    simulated = made(folder, (), *faults, **keys)
    procedures = {
        point: {"recipe": name, "settings": {"soak_h": 1}}
        for point, name in (("Zn", "zinc-fluke"), ("Sn", "tin"))
    }
    for name, thermometer in (("one", "SPRT-A"), ("two", "SPRT-B")):
        new_job(Laboratory(folder), name, "water-Zn", [thermometer], anneals=False, procedures=procedures)
    return simulated


def carry_out(folder, mailbox=None):
    return week.run_plan(folder, SimulatedLaboratory(folder), mailbox=mailbox, drafts=False)


def assert_sound(folder, result):
    assert result["status"] == "complete", result["jobs"]
    assert all(in_hours(each["due"]) for each in result["calls"])
    errors = [pair for job in result["jobs"] for one in job["thermometers"] for pair in errors_mK(one)]
    assert all(abs(error_mK) < 3 * at["u_mK"] for error_mK, at in errors)
    for path in folder.glob("sessions/*.sqlite"):
        with Recording(path) as recording:
            truth = recording.latest(Truth)
            assert not (
                truth and {e.t_s for e in recording.entries(Sample)} & {*truth.values["foreign_replies_s"]}
            )
    assert not list(folder.glob("plan/*.json"))


@pytest.mark.slow
def test_the_simulated_week_runs_at_once_in_half_the_days(ask, tmp_path):
    result = ask("lab", "run", "--simulate", "--seed", "1")
    assert_sound(tmp_path / "lab", result)
    assert (result["plateaus"], sum(len(each["thermometers"]) for each in result["jobs"])) == (3, 5)
    assert result["working_days"] <= result["one_at_a_time_working_days"] / 2
    assert ask("certificate", "order-3", "--approve", "someone")["certificates"][0]["draft"] is False
    assert ask("lab", "check")["problems"] == []
    times = []
    for path in tmp_path.glob("lab/sessions/*.sqlite"):
        with Recording(path) as recording:
            times.append((recording.utc(0), recording.utc(recording.last_s())))
    assert any(one[0] < other[1] and other[0] < one[1] for one, other in combinations(times, 2))


@pytest.mark.slow
@pytest.mark.parametrize("has_scanner", [True, False])
def test_the_plan_survives_a_kill_on_a_plateau(tmp_path, rooms, has_scanner):
    unannealed(tmp_path, has_scanner=has_scanner)
    with pytest.raises(ZeroDivisionError):
        carry_out(tmp_path, Meddler(lambda: in_step(rooms, "Zn-point", "change"), lambda: 1 / 0))
    assert {each["job"] for each in week.plan_now(Laboratory(tmp_path))["orders"] if each["ready"]} == {
        "one",
        "two",
    }
    assert_sound(tmp_path, result := carry_out(tmp_path))
    assert result["plateaus"] == 2


@pytest.mark.slow
def test_a_run_that_dies_is_resumed_while_the_plan_goes_on(tmp_path, rooms):
    unannealed(tmp_path)

    def kill():
        in_step(rooms, "Zn-point", "melt").bench.faults.computer.kill_due = True

    assert_sound(tmp_path, carry_out(tmp_path, Meddler(lambda: in_step(rooms, "Zn-point", "melt"), kill)))
    with Recording(next(tmp_path.glob("sessions/Zn-point*.sqlite"))) as recording:
        assert len(list(recording.records("launch"))) == 2


@pytest.mark.slow
def test_a_run_that_dies_before_its_first_cycle_is_taken_up(tmp_path, monkeypatch):
    made(tmp_path, ())
    new_job(Laboratory(tmp_path), "check", "water", ["SPRT-A"], anneals=False)
    monkeypatch.setattr(acquisition, "execute", Mock(side_effect=Killed))
    with pytest.raises(Killed):
        run_job(tmp_path, "check")
    monkeypatch.undo()
    assert carry_out(tmp_path)["status"] == "complete"
    assert len(list(tmp_path.glob("sessions/*.sqlite"))) == 1


@pytest.mark.slow
def test_a_kill_while_the_thermometers_are_cooled_does_not_cost_the_plateau(tmp_path, rooms):
    made(tmp_path, ())
    new_job(Laboratory(tmp_path), "hot", "water-Al", ["SPRT-A"], anneals=False)

    def has_frozen():
        seat = in_step(rooms, "Al-point", "cool slowly")
        return seat and rooms[0].baton.now_s - seat.origin_s > seat.progress.step.t_s + 3 * 3600

    with pytest.raises(ZeroDivisionError):
        carry_out(tmp_path, Meddler(has_frozen, lambda: 1 / 0))
    with pytest.raises(ZeroDivisionError):
        carry_out(tmp_path, Meddler(lambda: in_step(rooms, "water-after-Al", "settle"), lambda: 1 / 0))
    (path,) = tmp_path.glob("sessions/Al-point*.sqlite")
    with Recording(path) as recording:
        assert (len(list(recording.records("launch"))), recording.progress().end.status) == (2, "complete")


@pytest.mark.slow
def test_a_plateau_that_is_lost_while_nobody_comes_is_made_again(tmp_path, rooms):
    unannealed(tmp_path)
    gone = []

    def leave_or_return():
        if not gone and (seat := in_step(rooms, "Zn-point", "change back")):
            gone.extend([seat.bench.operator, rooms[0].baton.now_s])
            gone[0].set_away(True, 0.0)
        return gone and rooms[0].baton.now_s > gone[1] + 12 * 3600

    result = carry_out(tmp_path, Meddler(leave_or_return, lambda: gone[0].set_away(False, 0.0)))
    assert_sound(tmp_path, result)
    assert [each["step"] for each in result["jobs"][0]["steps"]].count("Zn point") == 2


@pytest.mark.slow
def test_a_new_order_and_a_repeat_are_taken_into_the_plan(tmp_path, rooms):
    unannealed(tmp_path)

    def decide():
        new_job(Laboratory(tmp_path), "three", "water", ["SPRT-C"])
        decisions.repeat(up_to_date(Laboratory(tmp_path), "two"), "Zn", [])

    result = carry_out(tmp_path, Meddler(lambda: in_step(rooms, "Sn-point", "melt"), decide))
    assert_sound(tmp_path, result)
    points = {job["job"]: [e["step"] for e in job["steps"] if "point" in e["step"]] for job in result["jobs"]}
    assert points == {
        "one": ["Zn point", "Sn point"],
        "two": ["Zn point", "Zn point", "Sn point"],
        "three": [],
    }


@pytest.mark.slow
def test_a_bench_that_fails_stops_its_jobs_and_no_other(tmp_path, rooms):
    unannealed(tmp_path)

    def stick():
        in_step(rooms, "Zn-point", "soak").bench.furnace.state.heater_stuck = True
        new_job(Laboratory(tmp_path), "three", "water", ["SPRT-C"])

    result = carry_out(tmp_path, Meddler(lambda: in_step(rooms, "Zn-point", "soak"), stick))
    assert {job["job"]: job["status"] for job in result["jobs"]} == {
        "one": "ready",
        "two": "ready",
        "three": "complete",
    }
    assert (result["status"], "Zn-point" in result["jobs"][0]["reason"]) == ("stopped", True)
    assert len(list(tmp_path.glob("sessions/Zn-point*.sqlite"))) == 1


@pytest.mark.slow
def test_a_plan_that_is_stopped_leaves_its_furnaces_in_standby_and_a_job_can_go_on_by_itself(tmp_path, rooms):
    unannealed(tmp_path)
    mailbox = Meddler(
        lambda: in_step(rooms, "Zn-point", "settle"), lambda: mailbox.post(Input("abort", "Ctrl-C"))
    )
    assert carry_out(tmp_path, mailbox)["status"] == "stopped"
    with Recording(next(tmp_path.glob("sessions/Zn-point*.sqlite"))) as recording:
        assert [each.state for each in recording.progress().end.furnaces] == ["standby"]
    assert not unfinished(Laboratory(tmp_path)).exists()
    assert any(run_job(tmp_path, "one", drafts=False)["status"] == "complete" for _ in range(2))
    assert_sound(tmp_path, carry_out(tmp_path))


@pytest.mark.slow
def test_a_cell_job_is_planned_with_the_others(tmp_path):
    unannealed(tmp_path)
    SimulatedLaboratory.prepare(tmp_path, "recheck-Zn", None, ())
    result = carry_out(tmp_path)
    assert (result["status"], all(in_hours(each["due"]) for each in result["calls"])) == ("complete", True)
    (cell,) = next(job["cells"] for job in result["jobs"] if job["kind"] == "cell")
    assert abs(cell["difference_mK"] - cell["truth"]["difference_mK"]) < 3 * cell["u_difference_mK"]


@pytest.mark.slow
def test_thermometers_that_a_stopped_job_left_in_the_annealing_furnace_are_taken_out_first(tmp_path, rooms):
    made(tmp_path, ())
    new_job(Laboratory(tmp_path), "hot", "water-Al", ["SPRT-A"], anneals=False, limits={"check_plateau_mK": 1e-6},
            procedures={"Al": {"recipe": "aluminium-fluke", "settings": {"soak_h": 1}}})  # fmt: skip
    assert carry_out(tmp_path)["status"] == "blocked"
    new_job(Laboratory(tmp_path), "next", "water", ["SPRT-B"], anneals=True)
    carry_out(tmp_path)
    with Recording(min(tmp_path.glob("sessions/anneal*.sqlite"))) as recording:
        assert "take out SPRT-A, check-Al" in next(recording.entries(Prompt)).text
