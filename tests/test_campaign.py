"""A sample of the fault campaign, and proof that it can fail."""

from dataclasses import replace

import pytest

from benchmarks.benches import Drawn
from benchmarks.campaign import Case, draw, try_case
from tests.runs import QUICK, small_bench


def plain(error_K=0.0, **settings):
    bench = small_bench(start_K=-60, mass_share=0.2, furnace={"error_K": error_K})
    return Case(1, "zinc", Drawn(bench, "Zn"), QUICK | {"melt_limit_h": 3} | settings, [], [])


@pytest.mark.parametrize(
    "seed", [*range(6), 9, 19, 15, 50241]
)  # in the last two, a set-point is raised just as a ramp ends
@pytest.mark.slow
def test_a_run_with_random_faults_and_kills_is_judged_right(seed):
    assert try_case(draw(seed)).complaints == []


def test_without_the_guard_a_reckless_ramp_reaches_the_cell():
    case = plain(heat_rate_K_per_min=9.0)
    assert (try_case(case).ending, try_case(case).complaints) == ("refused", [])
    assert "max_heating_K_per_min" in " ".join(try_case(case, without="guard").complaints)


@pytest.mark.slow
def test_without_resynchronisation_a_late_reply_is_taken_for_the_next():
    case = replace(plain(), faults=["bridge-late@heat,value=25"])
    assert try_case(case).complaints == []
    assert "answers an earlier request" in " ".join(try_case(case, without="resynchronisation").complaints)


def test_without_learning_a_cold_furnace_never_melts_its_ingot():
    assert try_case(plain(error_K=-4.5)).complaints == []
    assert "melt_timeout" in " ".join(try_case(plain(error_K=-4.5), without="learning").complaints)
