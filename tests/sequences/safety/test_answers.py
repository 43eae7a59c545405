"""When the supervisor raises an alarm, clears it, restores the settings and gives up."""

import pytest

from sequences.errors import Stop
from sequences.safety.responses import RESPONSES
from sequences.safety.supervisor import Supervisor

HOUR_S = 3600
# The answer; how long and how often it must be seen; and the hours after which the run ends in standby.
PROMISED = {
    "over_temperature": ("standby", 0, 3, None),
    "rising_too_fast": ("standby", 30, 3, None),
    "ramp_too_fast": ("standby", 0, 1, None),
    "not_following": ("alarm", 0, 3, 1),
    "heater_stuck": ("standby", 0, 3, None),
    "heater_dead": ("standby", 120, 3, None),
    "cutout_tripped": ("standby", 0, 2, None),
    "program_running": ("standby", 0, 2, None),
    "furnace_refuses": ("standby", 120, 3, None),
    "furnace_silent": ("alarm", 60, 2, 24),
    "furnace_reset": ("restore", 0, 2, 1),
    "setpoint_changed": ("restore", 0, 2, 1),
    "unit_changed": ("restore", 0, 2, 1),
    "cell_hotter": ("standby", 60, 3, None),
    "cell_colder": ("pause", 120, 3, 6),
    "not_in_water": ("pause", 120, 3, 6),
    "sensor_open": ("pause", 0, 3, 24),
    "sensor_shorted": ("pause", 0, 3, 24),
    "bridge_unbalanced": ("pause", 90, 3, 24),
    "bridge_stuck": ("pause", 0, 3, 24),
    "bridge_silent": ("pause", 60, 2, 24),
    "bridge_kept": ("alarm", 0, 1, 24),
    "wrong_cell": ("standby", 0, 1, None),
    "froze_in_soak": ("standby", 300, 3, None),
    "paused_too_long": ("alarm", 12 * HOUR_S, 3, 60),
    "disk_low": ("alarm", 0, 1, None),
    "disk_full": ("pause", 0, 1, 12),
    "clock_stepped": ("alarm", 0, 1, None),
    "computer_slept": ("restore", 0, 1, None),
}


class Run:
    def __init__(self, watches_only=False):
        self.now_s = 0.0
        self.alarms = set()
        self.supervisor = Supervisor(self, watches_only)

    def alarm(self, cause, text, answer="alarm", site=None):
        self.alarms.add(cause)
        self.answer = answer

    def clear(self, cause, site=None):
        self.alarms.discard(cause)

    def look(self, cause, *times_s, finding="wrong"):
        for t_s in times_s:
            self.now_s = t_s
            self.supervisor.see(cause, finding, "main")


def answer_to(cause, times_s, watches_only=False):
    run = Run(watches_only)
    try:
        run.look(cause, *(1000 + t_s for t_s in times_s))
    except Stop:
        return "standby"
    return run.answer if run.alarms else None


@pytest.mark.parametrize("cause", RESPONSES)
def test_each_fault_gets_its_answer_once_it_has_lasted_and_been_seen_often_enough_and_no_sooner(cause):
    answer, lasting_s, sightings, standby_h = PROMISED[cause]
    enough = [*[0] * (sightings - 1), lasting_s]
    assert (
        answer_to(cause, enough),
        answer_to(cause, enough[:-2] + enough[-1:] if sightings > 1 else []),
    ) == (answer, None)
    assert not lasting_s or answer_to(cause, [*enough[:-1], lasting_s - 0.5]) is None
    if answer != "standby":
        last_s = lasting_s + HOUR_S * (standby_h or 1000)
        assert answer_to(cause, [*enough, last_s]) == answer
        assert answer_to(cause, [*enough, last_s + 0.5]) == ("standby" if standby_h else answer)


@pytest.mark.parametrize(
    ("cause", "times_s", "answer"),
    [
        ("over_temperature", (0, 0, 0), "alarm"),
        ("heater_dead", (0, 0, 120), "alarm"),
        ("cell_colder", (0, 0, 599.5), None),  # the operator may be using the rod
        ("cell_colder", (0, 0, 600), "pause"),
        ("bridge_unbalanced", (0, 0, 599.5), None),
    ],
)
def test_a_run_that_only_watches_has_no_standby_to_go_to(cause, times_s, answer):
    assert answer_to(cause, times_s, watches_only=True) == answer


def test_settings_are_restored_at_once_and_then_every_5_minutes():
    run, restored_s = Run(), []
    for t_s in (999, 1000, 1299.5, 1300, 1301):
        run.look("furnace_reset", t_s)
        restored_s += [t_s for _ in run.supervisor.to_restore]
        run.supervisor.to_restore.clear()
    assert (restored_s, run.supervisor.pausing) == ([1000, 1300], set())


def test_a_suspicion_is_of_one_furnace():
    (run := Run()).look("rising_too_fast", 0)
    suspects = run.supervisor.suspects
    assert (suspects("main"), suspects("second"), suspects("main", but="rising_too_fast")) == (
        True,
        False,
        False,
    )


def test_a_computer_that_keeps_sleeping_is_alarmed_each_time_and_ends_nothing():
    run = Run()
    for _ in range(9):
        run.supervisor.notice("computer_slept", "it slept")
    assert (run.alarms, run.answer, run.supervisor.to_restore) == (set(), "restore", {None})


def test_one_good_look_ends_a_suspicion():
    run = Run()
    run.look("over_temperature", 0, 1)
    run.look("over_temperature", 2, finding=None)
    assert not run.supervisor.suspects("main")


def test_an_alarm_clears_only_after_enough_good_looks_in_a_row():
    run = Run()
    run.look("sensor_open", 0, 1, 2)
    run.look("sensor_open", 3, 4, finding=None)
    run.look("sensor_open", 5)
    run.look("sensor_open", 6, 7, finding=None)
    assert (run.alarms, run.supervisor.pausing) == ({"sensor_open"}, {("sensor_open", "main")})
    run.look("sensor_open", 8, finding=None)
    assert (run.alarms, run.supervisor.pausing) == (set(), set())


def test_the_time_to_standby_counts_from_the_alarm():
    run = Run()
    run.look("cell_colder", 0, 60, 120, 120 + 6 * HOUR_S)
    with pytest.raises(Stop, match="for 6 h"):
        run.look("cell_colder", 121 + 6 * HOUR_S)


@pytest.mark.parametrize(("cause", "restored"), [("disk_low", set()), ("furnace_reset", {"main"})])
def test_a_mere_alarm_restores_nothing(cause, restored):
    run = Run()
    run.look(cause, 0, 1)
    assert (run.alarms, run.supervisor.to_restore) == ({cause}, restored)


def test_only_a_fourth_restore_within_an_hour_ends_the_run():
    run = Run()
    for t_s in (100, 1300, 2600, 3700):
        run.look("setpoint_changed", t_s, t_s + 1)
        run.look("setpoint_changed", t_s + 2, t_s + 3, finding=None)
    with pytest.raises(Stop, match="4th time within an hour"):
        run.look("setpoint_changed", 4899, 4900.5)


@pytest.mark.parametrize("cause", [cause for cause, (answer, *_) in PROMISED.items() if answer != "standby"])
def test_an_alarm_takes_as_many_good_looks_to_clear_as_it_took_bad_ones_to_raise(cause):
    _, lasting_s, sightings, _ = PROMISED[cause]
    run = Run()
    run.look(cause, *[0] * (sightings - 1), lasting_s)
    run.look(cause, *[lasting_s] * (sightings - 1), finding=None)
    assert run.alarms == {cause}
    run.look(cause, lasting_s, finding=None)
    assert run.alarms == set()
