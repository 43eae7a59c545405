"""The benchmark's first two runs. The targets are shares of a hundred, in docs/methods/trials.md."""

from math import log1p

import pytest

from benchmarks.forecast import FORECAST_WITHIN, ORDER_WITHIN, trial


@pytest.mark.slow
def test_a_hidden_bench_gives_the_plateau_that_was_ordered_and_forecast():
    result = trial(0)
    assert abs(result.order_error) <= ORDER_WITHIN
    assert abs(result.forecast_error) <= FORECAST_WITHIN
    assert result.covered


@pytest.mark.slow
def test_a_coupling_that_grows_by_a_fifth_costs_the_forecast_what_the_melt_could_not_show():
    """This run is one of the benchmark's misses."""
    result = trial(1)
    unseen = result.coupling_change / log1p(result.coupling_change) - 1
    cost = result.forecast_error - trial(1, steady_coupling=True).forecast_error
    assert cost == pytest.approx(unseen, abs=0.03)
    assert abs(result.order_error) <= ORDER_WITHIN
