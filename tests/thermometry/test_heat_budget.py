from collections import deque
from random import Random
from statistics import median

import pytest

from simulators.bench import Bench
from tests.runs import small_bench
from thermometry.detection.estimator import Estimator
from thermometry.detection.scales import Scales
from thermometry.detection.sensor_errors import SensorErrors
from thermometry.heat_budget import HeatBudget

HOUR_S = 3600.0


class Rig:
    """A bench, an estimator and a budget, with the test as the sequencer."""

    def __init__(self, name="zinc", error_K=0.4, bias_K=0.0, noise_K=5e-5, start_K=-10.0, **cell):
        spec = small_bench(name, start_K, 0.5, furnace={"error_K": error_K}, cell=cell)
        self.bench = Bench(spec, 1)
        self.point_C = self.bench.ingot.point.t90_C
        self.true_K_s = self.bench.ingot.latent_J / spec.cell.coupling_W_per_K
        self.estimator = Estimator(Scales(noise_K=noise_K), self.bench.ingot.point)
        self.errors = SensorErrors(self.bench.ingot.point, self.estimator)
        self.budget = HeatBudget(self.errors)
        self.bias_K, self.noise_K, self.random = bias_K, noise_K, Random(1)
        self.now_s, self.drive_K, self.at_s = 0.0, start_K, {}
        self.furnace_C = deque(maxlen=3)

    def knowing_the_liquidus(self):
        self.estimator.know_liquidus(self.point_C)
        self.estimator.phase = "solid"
        return self

    def set(self, drive_K, rate_K_per_min=5.0):
        furnace, self.drive_K = self.bench.furnace.state, drive_K
        furnace.scan, furnace.scan_K_per_min = True, rate_K_per_min
        furnace.setpoint_C = self.point_C + drive_K - (self.errors.furnace_error_K or 0.0)
        return self

    def tick(self, away=False):
        self.skip(10.0)
        read_C = self.bench.thermometer.state.t_C + self.bias_K + self.random.gauss(0, self.noise_K)
        self.furnace_C.append(round(self.bench.furnace.indicated_C, 2))
        self.estimator.see_furnace(self.now_s, self.furnace_C[-1])
        self.budget.add(self.now_s, median(self.furnace_C))
        found = [] if away else self.estimator.add(self.now_s, read_C)
        for detection in found:
            self.budget.mark(detection)
            self.at_s[detection.name] = detection.t_s
        return [detection.name for detection in found]

    def skip(self, gap_s):
        self.now_s += gap_s
        self.bench.advance(self.now_s)
        return self

    def wait(self, for_s, away=False):
        for _ in range(round(for_s / 10)):
            self.tick(away)
        return self

    def until(self, name):
        assert any(name in self.tick() for _ in range(20_000)), f"no {name}"
        return self

    def melt(self, melt_K=4.0):
        return self.set(melt_K).until("molten").wait(HOUR_S)

    def nucleate(self, nucleate_K=-2.5):
        return self.set(nucleate_K, 0.5).until("recalescence")

    def plateau_s(self):
        return self.until("plateau_end").at_s["plateau_end"] - self.at_s["recalescence"]


@pytest.mark.parametrize("name", ["zinc", "aluminium"])
@pytest.mark.parametrize("error_K", [-0.6, 0.6])
def test_the_furnace_error_is_known_soon_after_the_melt_and_sharper_after_a_soak(name, error_K):
    rig = Rig(name, error_K).set(4).until("melting")
    least_K, most_K = rig.errors.furnace_error_span_K()
    assert error_K - 2.5 < least_K < error_K < most_K < error_K + 2.5
    rig.until("molten")
    rig.wait(rig.at_s["molten"] + 720 - rig.now_s)
    assert rig.errors.furnace_error_K == pytest.approx(error_K, abs=0.03)
    assert rig.wait(HOUR_S).errors.furnace_error_K == pytest.approx(error_K, abs=0.005)


def test_a_thermocouple_that_reads_a_kelvin_high_does_not_pass_for_a_furnace_error():
    rig = Rig(bias_K=1.0, noise_K=5e-3).melt()
    assert rig.errors.furnace_error_K == pytest.approx(0.4, abs=0.03)
    assert rig.budget.budget_K_s == pytest.approx(rig.true_K_s, rel=0.02)


def test_the_error_is_found_though_the_furnace_is_turned_down_as_soon_as_the_melt_ends():
    rig = Rig().set(10).until("molten").set(1.5, 0.5).wait(HOUR_S)
    assert rig.errors.furnace_error_K == pytest.approx(0.4, abs=0.02)
    assert rig.budget.budget_K_s == pytest.approx(rig.true_K_s, rel=0.02)


def test_the_error_stays_put_through_a_lift_the_cooling_and_the_plateau():
    rig = Rig().melt()
    rig.bench.lift(rig.now_s + 600, 1200, 6.0)
    errors_K = [rig.wait(60).errors.furnace_error_K for _ in range(150)]
    rig.set(-2.5, 0.5)
    errors_K += [rig.wait(60).errors.furnace_error_K for _ in range(90)]
    assert rig.estimator.phase == "plateau"
    assert errors_K == pytest.approx([0.4] * 240, abs=0.01)


@pytest.mark.parametrize("rate_K_per_min", [0.2, 5.0])
def test_the_budget_is_the_latent_heat_over_the_coupling_however_the_melt_began(rate_K_per_min):
    rig = Rig("aluminium").set(5, rate_K_per_min).until("molten").wait(HOUR_S)
    assert rig.budget.budget_K_s == pytest.approx(rig.true_K_s, rel=0.01)


def test_a_gap_or_an_absent_thermometer_in_the_middle_of_a_melt_is_bridged():
    rig = Rig().set(4).until("melting").wait(600).skip(HOUR_S).wait(600).wait(600, away=True).melt()
    assert rig.budget.budget_K_s == pytest.approx(rig.true_K_s, rel=0.01)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda: Rig(start_K=4.0).knowing_the_liquidus().wait(60),
        lambda: Rig().knowing_the_liquidus().set(4).wait(60).skip(HOUR_S),
        lambda: Rig().set(4).until("melting").skip(4 * HOUR_S),
        lambda: Rig().set(2).until("melting").wait(600).set(4).skip(HOUR_S),
    ],
    ids=["found molten", "start unseen", "end unseen", "furnace moved unseen"],
)
def test_a_melt_not_seen_whole_gives_the_furnace_error_but_no_budget(spoil):
    rig = spoil().until("molten").wait(HOUR_S).nucleate()
    assert rig.errors.furnace_error_K == pytest.approx(0.4, abs=0.01)
    assert rig.budget.budget_K_s is None
    assert rig.budget.forecast(rig.now_s) is None
    assert rig.budget.hold_K(10 * HOUR_S, rig.now_s) is None


def test_cycles_in_a_row_each_last_as_ordered():
    rig = Rig(error_K=-0.6)
    for ordered_s in (8 * HOUR_S, 14 * HOUR_S):
        rig.melt()
        assert rig.budget.forecast(rig.now_s) is None
        assert rig.budget.hold_K(ordered_s, rig.now_s) == pytest.approx(-rig.true_K_s / ordered_s, rel=0.01)
        rig.nucleate().set(rig.budget.hold_K(ordered_s, rig.now_s))
        assert rig.plateau_s() == pytest.approx(ordered_s, rel=0.03)
        assert rig.budget.forecast(rig.now_s) is None
        rig.set(-10).wait(HOUR_S)


def test_the_solid_that_a_deep_supercool_makes_at_once_is_counted():
    rig = Rig(supercool_K=25.0).melt().nucleate(-27.0).set(-1.0).wait(HOUR_S)
    solid_fraction = rig.bench.truth()["solid_fraction"]
    assert solid_fraction > 0.4
    assert rig.budget.forecast(rig.now_s).solid_fraction == pytest.approx(solid_fraction, abs=0.02)


def test_the_forecast_follows_the_freeze_and_brackets_its_end():
    rig = Rig().melt().nucleate().set(-1.0).wait(2 * HOUR_S)
    made_s, early = rig.now_s, rig.budget.forecast(rig.now_s)
    assert early.solid_fraction == pytest.approx(rig.bench.truth()["solid_fraction"], abs=0.01)
    assert rig.wait(early.flat_left_s).bench.truth()["solid_fraction"] == pytest.approx(0.5, abs=0.01)
    assert rig.wait(600).budget.forecast(rig.now_s).flat_left_s == 0
    assert rig.budget.hold_K(HOUR_S, rig.now_s) is None
    left_s = rig.until("plateau_end").at_s["plateau_end"] - made_s
    assert early.low_s < left_s < early.high_s
    assert early.left_s == pytest.approx(left_s, rel=0.03)


def test_there_is_no_forecast_under_a_furnace_above_the_liquidus():
    rig = Rig().melt().nucleate().wait(HOUR_S).set(0.2).wait(900)
    assert rig.budget.forecast(rig.now_s) is None
