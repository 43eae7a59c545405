import json
from dataclasses import asdict, replace

import pytest
from pydantic import TypeAdapter

from simulators.bench import Bench
from simulators.benches import BENCHES
from simulators.specs import BenchSpec
from tests.simulators.rig import HOUR_S, Rig, on_plateau


@pytest.mark.parametrize("spec", BENCHES.values(), ids=BENCHES)
def test_a_spec_survives_json(spec):
    assert TypeAdapter(BenchSpec).validate_json(json.dumps(asdict(spec))) == spec


@pytest.mark.parametrize("step_s", [0, 60])
def test_a_step_that_the_furnace_cannot_take_is_refused(step_s):
    with pytest.raises(ValueError, match="step_s"):
        replace(BENCHES["zinc"], step_s=step_s)


def test_a_seed_fixes_everything():
    def run(seed):
        rig = on_plateau("aluminium", seed)
        return list(rig.ohms(20)), rig.bench.snapshot()

    assert run(3) == run(3)
    assert run(3)[0] != run(4)[0]


def test_a_bench_restored_in_the_middle_of_the_rod_carries_on_alike():
    rig = on_plateau("zinc")
    rig.bench.operator.ask("again", "rod", rig.now_s, duration_s=120)
    rig.bridge("C13")
    rig.wait(100)
    rig.bench.devices["furnace"].receive(b"u=f\rs\rs", rig.now_s)
    twin = Bench(rig.bench.spec, rig.bench.seed)
    twin.restore(json.loads(json.dumps(rig.bench.snapshot())))
    end_s = rig.now_s + HOUR_S
    for bench in (rig.bench, twin):
        bench.devices["furnace"].receive(b"c\r", end_s)
    assert twin.snapshot() == rig.bench.snapshot()
    assert twin.devices["furnace"].take(end_s) == b"set: 786.25 F\r\nscan: OFF\r\n"
    assert twin.truth()["inductions"] == 2


def test_the_operator_takes_a_while_and_does_a_job_once():
    bench = Rig("zinc", start_K=1.0).bench
    assert not bench.operator.done("induce", 1e9)
    bench.operator.ask("induce", "rod", 100.0)
    bench.operator.ask("induce", "rod", 150.0)
    assert not bench.operator.done("induce", 180.0)
    assert bench.operator.done("induce", 270.0)
    bench.advance(1000.0)
    assert bench.truth()["inductions"] == 1


def test_the_true_resistance_is_remembered_for_three_hours():
    rig = Rig("zinc")
    rig.furnace("sc=on\rsr=1\rs=400")
    rig.wait(4 * HOUR_S)
    t_s = rig.now_s - 3 * HOUR_S
    before, middle, after = (rig.bench.r0_ohm_at(t_s + dt_s) for dt_s in (0, 5, 10))
    assert before < middle < after
    with pytest.raises(ValueError, match="remembers"):
        rig.bench.r0_ohm_at(t_s - 60)
