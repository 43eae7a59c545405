import pytest

from daq.running.acquisition import run as acquire
from daq.running.host import Mailbox
from daq.running.simulated.in_process import Simulation
from daq.session.recording import Recording
from sequences.engine.actions import waiting
from sequences.records import Input
from tests.runs import QUICK, meddle, recipe_of, simulate, small_bench

ONTO_PLATEAU = (
    {"do": "ramp", "to_K": -2.5, "rate_K_per_min": 1.5, "wait": False},
    {"do": "wait", "until": "recalescence", "limit_h": 2},
    {"do": "ramp", "to_K": -0.4, "rate_K_per_min": 1.5, "wait": False},
    {"do": "wait", "until": "plateau", "limit_h": 1},
)
MEASURE = {"do": "measure", "name": "measure"}


def molten(name="aluminium", **changes):
    return small_bench(name, start_K=2, mass_share=1, **changes)


@pytest.mark.slow
def test_a_seed_fixes_a_run_completely(tmp_path):
    first, again, other = (simulate(tmp_path, seed=seed).records[2:] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("mass_share", [0.1, 0.3])
def test_steps_advance_on_what_is_measured(tmp_path, mass_share):
    run = simulate(tmp_path, bench=small_bench(mass_share=mass_share))
    truth = run.result["truth"]
    # The liquid must come four fifths of the way to its furnace, which takes 1.6 time constants of 650 s.
    assert 1000 < run.step("soak").t_s - truth["molten_s"] < 1400
    assert 0 < run.step("induce").t_s - truth["nucleated_s"] < 300
    assert 0 < run.all("end")[0].t_s - truth["frozen_s"] < 900


def test_a_lifted_thermometer_triggers_no_step(tmp_path, monkeypatch):
    lifts = {"melt": (900, 300, None), "nucleate": (200, 120, 12.0), "plateau": (600, 400, 11.0)}

    def lift(bench, progress, now_s):
        if progress.step and (plan := lifts.pop(progress.step.name, None)):
            bench.lift(now_s + plan[0], *plan[1:])

    meddle(monkeypatch, lift)
    run = simulate(tmp_path)
    truth = run.result["truth"]
    assert (lifts, run.result["status"]) == ({}, "complete")
    assert run.step("soak").t_s > truth["molten_s"]
    assert run.step("induce").t_s > truth["nucleated_s"]
    assert run.all("end")[0].t_s > truth["frozen_s"]


def test_a_wait_that_runs_out_ends_in_standby_with_its_cause(tmp_path):
    run = simulate(
        tmp_path, bench=small_bench(cell={"supercool_K": 9}), settings=QUICK | {"nucleate_limit_h": 1}
    )
    assert (run.result["status"], run.result["cause"]) == ("failed", "no_nucleation")
    assert run.all("setpoint")[-1].data["setpoint_C"] == 400


def test_a_wait_may_run_out_and_go_on(tmp_path):
    wait = {"do": "wait", "until": "molten", "limit_h": 0.1, "on_timeout": "continue"}
    run = simulate(tmp_path, recipe_of(wait, {"do": "soak", "for_min": 1}))
    assert (run.result["status"], run.causes) == ("complete", ["melt_timeout"])


def test_a_stop_at_the_raised_current_puts_everything_back(tmp_path, monkeypatch):
    desk = Mailbox()
    meddle(
        monkeypatch, lambda bench, *_: bench.bridge.state.current_mA > 1 and desk.post(Input("abort", "test"))
    )
    run = simulate(tmp_path, recipe_of(*ONTO_PLATEAU, MEASURE), molten(), desk=desk)
    assert run.result["status"] == "aborted"
    assert run.sent("bridge")[-2:] == ["C3", "OFL"]
    assert "s=640.32" in run.sent("furnace")[-9:]


def test_a_stop_on_the_way_up_does_not_go_on_heating(tmp_path, monkeypatch):
    desk = Mailbox()
    meddle(monkeypatch, lambda _, __, now_s: now_s > 1200 and desk.post(Input("abort", "test")))
    run = simulate(tmp_path, bench="zinc", desk=desk)
    assert run.all("setpoint")[-1].data["setpoint_C"] < 130


def test_a_fault_in_the_program_still_ends_in_standby(tmp_path, monkeypatch):
    monkeypatch.setattr(waiting, "soak", lambda *_: 1 / 0)
    run = simulate(tmp_path)
    assert (run.result["status"], run.result["cause"]) == ("failed", "program_error")
    assert "s=400.00" in run.sent("furnace")[-9:]
    assert run.sent("bridge")[-1] == "OFL"


def test_a_disturbed_measurement_fails_its_closure_and_is_repeated(tmp_path, monkeypatch):
    def shift_once(bench, progress, now_s):
        if bench.bridge.state.current_mA > 1:
            bench.ingot.state.pressure_Pa = 108_000  # 0.3 mK

    meddle(monkeypatch, shift_once)
    run = simulate(tmp_path, recipe_of(*ONTO_PLATEAU, MEASURE), molten())
    assert len(run.result["self_heating"]) == 1
    assert run.result["self_heating"][0]["t_s"] > run.result["self_heating_rejected"][0]["t_s"]
    assert run.result["self_heating_rejected"][0]["closure_ohm"] > 1e-5


def coverage(folder, seeds):
    """How many first measurements lie within 2u of the truth."""
    recipe = recipe_of(*ONTO_PLATEAU, {"do": "soak", "for_min": 8}, MEASURE, {"do": "soak", "for_min": 0.2})
    benches = [molten(), molten(bridge={"bandwidth_Hz": 0.1}), molten("zinc"), molten()]
    inside = 0
    for seed in seeds:
        path = acquire(recipe, Simulation(benches[seed % 4], seed), folder / f"{seed}.sqlite")
        with Recording(path, verify=False) as recording:
            *measured, truth = (record.data for record in recording.records("self_heating", "truth"))
        inside += abs(measured[-1]["r0_ohm"] - truth["r0_ohm"]) <= 2 * measured[-1]["u_r0_ohm"]
        path.unlink()
    return inside


@pytest.mark.slow
def test_r0_lies_within_2u_of_the_truth_for_90_to_99_percent_of_200_seeds(tmp_path):
    assert 180 <= coverage(tmp_path, range(200)) <= 198
