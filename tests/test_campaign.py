"""A sample of the fault campaign, and proof that it can fail."""

from dataclasses import replace

import pytest

from benchmarks.campaign import draw, try_case


@pytest.mark.parametrize("seed", range(6))
def test_a_run_with_random_faults_and_kills_is_judged_right(seed):
    assert try_case(draw(seed)).complaints == []


def test_without_the_guard_a_reckless_ramp_reaches_the_cell():
    case = replace(draw(1), faults=[], settings=draw(1).settings | {"heat_rate_K_per_min": 9.0})
    assert (try_case(case).ending, try_case(case).complaints) == ("refused", [])
    assert "max_heating_K_per_min" in " ".join(try_case(case, without="guard").complaints)


def test_without_resynchronisation_a_late_reply_is_taken_for_the_next():
    case = replace(draw(1), faults=["bridge-late@heat,value=23"])
    assert try_case(case).complaints == []
    assert "answers an earlier request" in " ".join(try_case(case, without="resynchronisation").complaints)
