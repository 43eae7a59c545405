"""What the watches are told each cycle, at its limits."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from sequences.engine.cycle.supervision import supervise
from sequences.equipment import MAIN
from sequences.progress import Progress


def supervised(now_s, before_s, gas_off_s=-1e9):
    run = Mock(now_s=now_s, sample=None, disk_full=None, progress=Progress(gas_off_s=gas_off_s))
    run.setup, run.sites = SimpleNamespace(cycle_s=10.0, stall_s=60.0), {MAIN: Mock()}
    supervise(run, {MAIN: "a poll"}, before_s)
    return run


@pytest.mark.parametrize(("since_s", "chilled"), [(899, True), (900, False)])
def test_cooling_gas_excuses_a_furnace_for_fifteen_minutes(since_s, chilled):
    run = supervised(5000, 4990, gas_off_s=5000 - since_s)
    assert run.sites[MAIN].watch.look.call_args.args[2] is chilled


@pytest.mark.parametrize(("cycle_s", "stalled"), [(70, False), (71, True)])
def test_a_cycle_that_is_late_by_more_than_the_limit_is_a_gap(cycle_s, stalled):
    run = supervised(5000, 5000 - cycle_s)
    told = (run.note, run.supervisor.notice, run.sites[MAIN].watch.interrupt)
    assert [each.called for each in told] == [stalled] * 3
