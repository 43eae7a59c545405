"""Each of the furnace's watches, just inside and just outside the limit that docs/alarms.md gives it."""

import pytest

from drivers.errors import NoReplyError, ReadBackError
from sequences.equipment import MAIN, Target
from sequences.readings import FurnacePoll
from sequences.safety.furnace_watch import FurnaceWatch
from tests.sequences.safety.stand_ins import Findings, setup_and_guard, status_of

HOLD = Target(420.0, 1.0)
BEGAN_S = 5000.0


class Watched:
    """A furnace that is polled every 10 s, and was given its set-point at the time 0."""

    def __init__(self, cutout_C=434.0):
        setup, guard = setup_and_guard(cutout_C)
        self.findings = Findings()
        self.wrong, self.watch = self.findings.wrong, FurnaceWatch(self.findings, MAIN, guard, setup)

    def poll(self, t_s, shown_C, target=HOLD, status=None, chilled=False, more=(), **poll):
        self.watch.remember(BEGAN_S + t_s, shown_C)
        poll = {"cutout_C": 434.0 if t_s == 0 else None, "wrote": t_s == 0} | poll
        self.watch.look(BEGAN_S + t_s, FurnacePoll(shown_C, status, target, **poll), chilled, *more)
        return self

    def follow(self, shown_C, until_s, from_s=0, status=lambda _: None, **keys):
        """`shown_C` is a function of minutes. It is read a poll ahead, as the median of three is a poll behind."""
        for t_s in range(from_s, until_s + 1, 10):
            self.poll(t_s, shown_C((t_s + 10) / 60), status=status(t_s), **keys)
        return self


@pytest.mark.parametrize(
    ("shown_C", "error_K", "hot"),
    [
        (434, 0, False),
        (434.01, 0, True),
        (433.5, 0.5, False),
        (433.51, 0.5, True),
        (434, -0.5, False),
        (434.01, -0.5, True),
    ],
)
def test_a_furnace_is_too_hot_past_its_cut_out_as_shown_or_as_corrected(shown_C, error_K, hot):
    watched = Watched().follow(lambda _: shown_C, 20, more=[error_K])
    assert ("over_temperature" in watched.wrong) == hot


@pytest.mark.parametrize(
    ("cutout_C", "shown_C", "hot"), [(None, 440, False), (None, 440.01, True), (434, 500, False)]
)
def test_with_no_set_point_of_ours_only_a_run_that_watches_judges_it_and_by_the_cells_limit(
    cutout_C, shown_C, hot
):
    assert ("over_temperature" in Watched(cutout_C).follow(lambda _: shown_C, 20, target=None).wrong) == hot


@pytest.mark.parametrize(
    ("shown_C", "level_C"),
    [((420, 421), None), ((420, 999, 421), 421), ((420, 0, 421), 420), ((0, 0, 420, 421, 999), 421)],
)
def test_the_level_is_the_median_of_the_last_three_readings(shown_C, level_C):
    watched = Watched()
    for number, each_C in enumerate(shown_C):
        watched.poll(10 * number, each_C)
    assert (watched.watch.level_C, watched.wrong) == (level_C, {})


@pytest.mark.parametrize(
    ("shown_C", "until_s", "fast"),
    [
        (lambda minutes: 100 + 5.99 * minutes, 200, False),
        (lambda minutes: 100 + 6.01 * minutes, 200, True),
        (lambda minutes: 100 + 20 * minutes, 100, False),  # the rate is taken over a minute and a half
        (lambda minutes: 100 + 20 * minutes, 110, True),
        (lambda minutes: 100 + (9 if minutes > 3 else 0), 200, False),
        (lambda minutes: 100 + (9.01 if minutes > 3 else 0), 200, True),
        (lambda minutes: 400 - 20 * minutes, 200, False),
    ],
)
def test_it_rises_too_fast_at_a_fifth_over_the_limit(shown_C, until_s, fast):
    assert ("rising_too_fast" in Watched().follow(shown_C, until_s).wrong) == fast


def line(end_C, until_s, K_per_min):
    return lambda minutes: end_C + K_per_min * (minutes - until_s / 60)


@pytest.mark.parametrize(
    ("end_C", "until_s", "K_per_min", "stuck"),
    [
        (425.01, 310, 0.21, True),
        (425, 310, 0.21, False),
        (425.01, 300, 0.21, False),
        (425.01, 310, 0.19, False),
        (414, 310, 1, False),
    ],
)
def test_a_heater_is_stuck_5_K_above_the_set_point_and_rising_after_5_minutes(
    end_C, until_s, K_per_min, stuck
):
    assert ("heater_stuck" in Watched().follow(line(end_C, until_s, K_per_min), until_s).wrong) == stuck


@pytest.mark.parametrize(
    ("end_C", "until_s", "K_per_min", "rate", "dead"),
    [
        (414.99, 610, 0, 1, True),
        (415, 610, 0, 1, False),
        (414.99, 600, 0, 1, False),
        (400, 610, 0.019, 1, True),
        (400, 610, 0.021, 1, False),
        (400, 610, -1, 1, True),
        (400, 610, 0.0095, 0.03, True),  # a third of a very slow ramp will do
        (400, 610, 0.0105, 0.03, False),
        (426, 610, 0, 1, False),
    ],
)
def test_a_heater_is_dead_5_K_below_the_set_point_and_not_rising_after_10_minutes(
    end_C, until_s, K_per_min, rate, dead
):
    watched = Watched().follow(line(end_C, until_s, K_per_min), until_s, from_s=-60, target=Target(420, rate))
    assert ("heater_dead" in watched.wrong) == dead


@pytest.mark.parametrize(
    ("shown_C", "dead"),
    [
        (lambda minutes: 400 - min(minutes, 13) + max(0, minutes - 13), False),  # it has turned
        (lambda minutes: 400 + (0.21 if minutes > 5 else 0), False),  # it rose within these ten minutes
        (lambda minutes: 400 + (0.21 if minutes > 4.7 else 0), True),
    ],
)
def test_any_rise_of_late_shows_a_heater_to_be_alive(shown_C, dead):
    assert ("heater_dead" in Watched().follow(shown_C, 900).wrong) == dead


@pytest.mark.parametrize(
    ("end_C", "until_s", "K_per_min", "loaded", "astray"),
    [
        (421.01, 610, 0, False, True),
        (421, 610, 0, False, False),
        (421.01, 600, 0, False, False),
        (421.01, 610, 0, True, True),
        (418.99, 610, 0, False, True),
        (419, 610, 0, False, False),
        (418.99, 610, 0, True, False),  # a melt takes all that a weak heater gives
        (415, 610, 0, False, True),
        (414.99, 610, 0, False, False),  # that is a dead heater
        (423, 610, -0.009, False, True),
        (423, 610, -0.011, False, False),
        (417, 610, 0.009, False, True),
        (417, 610, 0.011, False, False),
        (421.96, 610, 0.1, False, False),  # it was within a kelvin less than ten minutes ago
        (421.99, 610, 0.1, False, True),
    ],
)
def test_a_furnace_does_not_follow_if_it_stays_1_K_off_for_10_minutes(
    end_C, until_s, K_per_min, loaded, astray
):
    watched = Watched().follow(line(end_C, until_s, K_per_min), until_s, from_s=-60, more=[0, loaded])
    assert ("not_following" in watched.wrong) == astray


@pytest.mark.parametrize(
    ("working_C", "resolution_K", "until_s", "stalled"),
    [
        (lambda t_s: 400 + 0.24 * t_s / 60, 0.01, 60, True),
        (lambda t_s: 400 + 0.26 * t_s / 60, 0.01, 60, False),
        (lambda t_s: 430 - 0.24 * t_s / 60, 0.01, 60, True),
        (lambda t_s: 430 - 0.26 * t_s / 60, 0.01, 60, False),
        (lambda _: 419.69, 0.01, 60, True),
        (lambda _: 419.71, 0.01, 60, False),
        (lambda _: 400, 1, 250, False),  # it should have moved by four of its digits
        (lambda _: 400, 1, 260, True),
        (lambda _: 400, 1, 300, True),
        (lambda _: None, 0.01, 60, False),
    ],
)
def test_nor_if_its_working_set_point_moves_at_under_a_quarter_of_the_rate(
    working_C, resolution_K, until_s, stalled
):
    def status(t_s):
        return status_of(working_C=working_C(t_s), resolution_K=resolution_K)

    assert ("not_following" in Watched().follow(lambda _: 420, until_s, status=status).wrong) == stalled


def test_nor_if_it_says_that_it_obeys_another_set_point_until_it_says_otherwise():
    watched = Watched().follow(lambda _: 420, 20, status=lambda _: status_of(diverted="its remote set-point"))
    assert "its remote set-point" in watched.poll(30, 420).wrong["not_following"]
    assert watched.poll(40, 420, status=status_of()).wrong == {}


@pytest.mark.parametrize(
    ("from_C", "to_C", "ahead_K", "power", "polls", "fast"),
    [
        (100, 200, 1.01, 51, 2, True),
        (100, 200, 0.99, 51, 2, False),
        (100, 200, 1.01, 51, 1, False),
        (100, 200, 1.01, 50, 2, False),  # its controller is not urging it on
        (100, 200, 1.01, None, 2, True),
        (200, 100, 1.01, 50, 2, True),
        (200, 100, 0.99, 50, 2, False),
        (200, 100, 1.01, 51, 2, False),
        (100, 103.4, 3, 51, 2, True),
        (100, 103.3, 3, 51, 2, False),  # the ramp has under a kelvin to go
        (103.4, 100, 3, 0, 2, True),
        (103.3, 100, 3, 0, 2, False),
        (100, 101, 3, 51, 2, False),
    ],
)
def test_a_ramp_is_too_fast_if_the_furnace_is_driven_1_K_ahead_of_it(
    from_C, to_C, ahead_K, power, polls, fast
):
    sign, target = (1 if to_C > from_C else -1), Target(to_C, 1.0)
    watched = Watched().follow(lambda _: from_C, -10, from_s=-40, target=None).poll(0, from_C, target)
    for t_s in (120, 130, 140)[: polls + 1]:
        status = status_of(to_C, power_percent=power)
        watched.poll(t_s, from_C + sign * ((t_s + 10) / 60 + ahead_K), target, status)
    assert ("ramp_too_fast" in watched.wrong, watched.watch.outran_its_ramp) == (fast, fast)


@pytest.mark.parametrize(
    ("from_C", "found_set_C", "shown_C", "suspicion", "fast"),
    [
        (100, 100, 104, None, True),
        (100, 150, 104, None, False),  # an earlier set-point was drawing it on
        (100, 50, 104, None, True),
        (100, 50, 100, None, False),
        (10, 20, 21, None, False),  # in a cold room its first set-point is 20 °C
        (10, 20, 24, None, True),
        (100, 100, 104, "setpoint_changed_by_hand", False),
    ],
)
def test_a_ramp_is_judged_from_where_it_can_have_begun(from_C, found_set_C, shown_C, suspicion, fast):
    target, watched = Target(200, 1.0), Watched()
    watched.follow(lambda _: from_C, -10, from_s=-40, target=None, status=lambda _: status_of(found_set_C))
    watched.poll(0, from_C, target).findings.see(suspicion, suspicion)
    watched.follow(
        lambda _: shown_C, 60, from_s=10, target=target, status=lambda _: status_of(200, power_percent=99)
    )
    assert ("ramp_too_fast" in watched.wrong) == fast


def test_being_ahead_must_be_seen_in_a_row_and_has_the_status_asked_for():
    target, urging = Target(200, 1.0), status_of(200, power_percent=99)
    watched = Watched().follow(lambda _: 100, 0, from_s=-40, target=target)
    watched.poll(10, 104, target).poll(20, 104, target)
    assert watched.watch.wants_status
    for t_s, shown_C, status in ((30, 100, urging), (40, 100, None), (50, 104, None), (60, 104, urging)):
        assert not watched.poll(t_s, shown_C, target, status).watch.outran_its_ramp
    assert watched.poll(70, 104, target, urging).watch.outran_its_ramp


def test_a_working_set_point_that_overran_is_passed_on():
    assert Watched().poll(0, 420, overran="too fast").wrong == {"ramp_too_fast": "too fast"}


@pytest.mark.parametrize(
    ("changes", "wrong"),
    [
        ({}, set()),
        ({"tripped": True}, {"cutout_tripped"}),
        ({"program_running": True}, {"program_running"}),
        ({"rate_K_per_min": 1.059}, set()),
        ({"rate_K_per_min": 1.061}, {"furnace_reset"}),
        ({"rate_K_per_min": 0.1}, set()),
        ({"rate_K_per_min": None}, {"furnace_reset"}),
        ({"rate_K_per_min": None, "has_ramp": False}, set()),
        ({"cutout_C": 435}, set()),
        ({"cutout_C": 435.01}, {"furnace_reset"}),
        ({"cutout_C": 432.99}, {"furnace_reset"}),
        ({"setpoint_C": 420.014}, set()),
        ({"setpoint_C": 420.016}, {"setpoint_changed"}),
        ({"setpoint_C": 419.984}, {"setpoint_changed"}),
        ({"setpoint_C": 25, "cutout_C": 690}, {"furnace_reset"}),
        ({"unit": "F"}, {"unit_changed"}),
    ],
)
def test_the_settings_must_be_those_that_were_written(changes, wrong):
    watched = Watched().poll(0, 420, status=status_of()).poll(10, 420, status=status_of(**changes))
    assert set(watched.wrong) == wrong


def test_a_stage_of_a_stepped_ramp_and_a_unit_that_the_driver_converts_are_no_changes():
    watched = Watched().poll(0, 400, status=status_of(401, unit="F"), written=Target(401, 1.0))
    assert watched.poll(10, 400, status=status_of(401, unit="F"), written=Target(401, 1.0)).wrong == {}


@pytest.mark.parametrize(
    ("cutout_C", "wrong"), [(None, {"cutout_tripped"}), (434, {"cutout_tripped", "program_running"})]
)
def test_a_run_that_only_watches_lets_the_furnace_run_its_own_program(cutout_C, wrong):
    assert (
        set(Watched(cutout_C).poll(0, 420, None, status_of(tripped=True, program_running=True)).wrong)
        == wrong
    )


@pytest.mark.parametrize(
    ("error", "cause"), [(NoReplyError("none"), "furnace_silent"), (ReadBackError("no"), "furnace_refuses")]
)
def test_a_failed_poll_is_named_and_its_level_is_forgotten_until_it_answers(error, cause):
    watched = Watched().follow(lambda _: 420, 20)
    watched.watch.failed(error)
    assert (set(watched.wrong), watched.watch.level_C) == ({cause}, None)
    assert watched.poll(40, 420).wrong == {}


@pytest.mark.parametrize(
    ("was_C", "now_C", "wanted"),
    [(420.29, 420.29, False), (420.29, 420.31, True), (419.71, 419.69, True), (420.31, 420.5, False)],
)
def test_a_furnace_that_strays_from_its_set_point_is_asked_for_its_status_once(was_C, now_C, wanted):
    watched = Watched().follow(lambda _: was_C, 20).poll(30, now_C).poll(40, now_C)
    assert watched.watch.wants_status == wanted
    assert not watched.poll(50, now_C, status=status_of()).watch.wants_status


def test_so_is_one_under_suspicion_at_every_poll():
    assert Watched().poll(0, 420, status=status_of(tripped=True)).watch.wants_status


def test_cold_gas_starts_the_furnaces_time_to_recover_afresh():
    assert Watched().follow(lambda _: 400, 900, chilled=True).wrong == {}


@pytest.mark.parametrize(
    ("end_C", "until_s", "K_per_min", "headway"),
    [
        (410, 1820, 0.011, True),
        (410, 1820, 0.009, False),
        (410, 1810, 0.011, False),  # it is judged over half an hour
        (430, 1820, -0.011, True),
        (430, 1820, 0.011, False),
        (419.69, 1820, 0.011, True),
        (419.71, 1820, 0.011, False),
    ],
)
def test_headway_is_a_hundredth_of_a_kelvin_a_minute_towards_the_set_point(
    end_C, until_s, K_per_min, headway
):
    assert Watched().follow(line(end_C, until_s, K_per_min), until_s).watch.makes_headway(HOLD) == headway


@pytest.mark.parametrize(
    ("until_s", "span_C", "enough"),
    [(10, None, False), (1780, (0, 29), False), (1790, (0, 29.5), True), (7220, (60.5, 120), True)],
)
def test_the_span_is_that_of_the_last_hour_and_is_trusted_after_half_of_one(until_s, span_C, enough):
    watch = Watched().follow(lambda minutes: minutes - 1 / 3, until_s).watch
    assert (watch.span_C, watch.remembers_enough) == (span_C and pytest.approx(span_C), enough)
