"""A controller's own ramp on trial, and a ramp that is made of steps."""

import pytest

from sequences.equipment import Target
from sequences.safety.pacing import STEP_K, WEARING_STEP_K, RampCheck, Stairs
from tests.sequences.safety.stand_ins import status_of


@pytest.mark.parametrize(
    ("to_C", "starts_C", "leash_C"),
    [
        (200, (100, 100), 104),
        (103, (100, 100), 103),
        (50, (100, 100), 96),
        (200, (90, 100), 104),
        (50, (90, 100), 86),
    ],
)
def test_an_untried_ramp_is_given_4_K_at_most(to_C, starts_C, leash_C):
    assert RampCheck(Target(to_C, 1), 0, starts_C).leash_C == leash_C


@pytest.mark.parametrize(
    ("working_C", "overran"),
    [(101.44, False), (101.46, True), (98.56, False), (98.54, True), (91.44, False), (91.46, True)],
)
def test_it_has_overrun_at_a_fifth_over_its_rate_and_two_digits(working_C, overran):
    # 2 K/min for 30 s is 1 K. With a fifth more, two digits of 0.1 K and 0.05 K, that is 1.45 K.
    found = RampCheck(Target(200, 2), 1000, (90, 100)).overran(
        status_of(working_C=working_C, resolution_K=0.1), 1030
    )
    assert bool(found) == overran
    assert not found or "1.5 K in 30 s" in found


@pytest.mark.parametrize(("after_s", "done"), [(48.5, False), (48.8, True)])
def test_it_has_passed_once_a_rate_20_times_too_high_would_have_shown(after_s, done):
    # (20 − 1.2) × 0.2 K/min × t passes three digits of 1 K and 0.05 K at t = 48.67 s.
    assert (
        RampCheck(Target(200, 0.2), 1000, (100, 100)).is_done(status_of(resolution_K=1), 1000 + after_s)
        == done
    )


@pytest.mark.parametrize(
    ("to_C", "step_K", "after_s", "longest_s", "next_C"),
    [
        (200, STEP_K, 7.4, 10, None),
        (200, STEP_K, 7.5, 10, 100.25),
        (200, STEP_K, 10, 10, 100.333),
        (200, STEP_K, 600, 10, 100.333),  # time out of reach earns nothing
        (200, STEP_K, 600, 5, 100.25),
        (200, WEARING_STEP_K, 29.9, 10, None),
        (200, WEARING_STEP_K, 30, 10, 101),
        (50, STEP_K, 10, 10, 99.667),
        (100.1, STEP_K, 2.9, 10, None),
        (100.1, STEP_K, 3.1, 10, 100.1),
        (99.9, STEP_K, 10, 10, 99.9),
    ],
)
def test_steps_never_lead_the_straight_line(to_C, step_K, after_s, longest_s, next_C):
    assert Stairs(Target(to_C, 2), 100, 1000, step_K).next_C(1000 + after_s, longest_s) == next_C
