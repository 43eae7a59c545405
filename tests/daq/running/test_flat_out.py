"""A flat-out run with no faults takes a short cut to its instruments, which must change nothing."""

import pytest

from daq.running.simulated import in_process
from daq.running.simulated.benches import with_models
from drivers.transports.memory import MemoryTransport, UnbrokenTransport
from tests.runs import recipe_of, simulate, small_bench

RECIPE = recipe_of(
    {"do": "ramp", "to_K": -8, "rate_K_per_min": 1},
    {"do": "move", "to": "water"},
    {"do": "measure", "name": "measure"},
)
BENCHES = {
    "usual": small_bench(),
    "samples unasked": small_bench(furnace={"sample_s": 7}),
    "no echo": small_bench(furnace={"echo": False, "linefeed": False}),
    "modbus": with_models(small_bench(), "F18", "eurotherm-2000", "modbus-rtu"),
    "bisynch": with_models(small_bench(), "microK", "eurotherm-3500", "bisynch"),
}


@pytest.fixture
def short_cuts(monkeypatch):
    taken, ask = [], UnbrokenTransport.ask_at_once
    monkeypatch.setattr(UnbrokenTransport, "ask_at_once", lambda *given: taken.append(given) or ask(*given))
    return taken


@pytest.mark.parametrize("bench", BENCHES)
def test_the_record_is_that_of_the_long_way(tmp_path, monkeypatch, short_cuts, bench):
    short = simulate(tmp_path, RECIPE, BENCHES[bench])
    assert short_cuts
    short_cuts.clear()
    monkeypatch.setattr(in_process, "UnbrokenTransport", MemoryTransport)
    long = simulate(tmp_path, RECIPE, BENCHES[bench])
    assert (long.result["status"], short_cuts) == ("complete", [])
    assert short.records[2:] == long.records[2:]  # the first two have the date


@pytest.mark.parametrize("simulation", [{"faults": ["furnace-unplugged@1min,for=30s"]}, {"speed": 1e12}])
def test_a_run_with_a_fault_or_a_speed_goes_the_long_way(tmp_path, short_cuts, simulation):
    assert simulate(tmp_path, RECIPE, **simulation).all("wire")
    assert not short_cuts
