"""The estimator, on curves from a small enthalpy model that owes nothing to the simulators."""

import math
import random
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import pytest

from thermometry.detection.estimator import Estimator
from thermometry.detection.scales import Scales
from thermometry.fixed_points import fixed_point

ZINC_C = 419.527
CYCLE = ["melting", "molten", "recalescence", "plateau", "plateau_end"]


class Curve(NamedTuple):
    rows: list  # (t_s, t90_C, the furnace as it shows less the fixed point)
    melted_s: float
    nucleated_s: float
    steepest_s: float


@cache
def curve(
    tau_s=300, melt_K=5.0, hold_K=-1.0, supercool_K=1.5, depression_K=3e-4, error_K=0.0,
    ramp_K_per_min=1.0, cycles=1, melt_share=1.0, latent_K=60.0, dt_s=10.0,
):  # fmt: skip
    """Melt, soak, nucleate and hold. Enthalpy is in kelvin: H = T + latent·F, where T = −depression/F."""
    rows, truth = [], {}
    t_s, enthalpy, furnace, reading, liquid = 0.0, -8.0, -8.0, -8.0, False

    def run(drive_K, seconds=math.inf, until=lambda: False):
        nonlocal t_s, enthalpy, furnace, reading, liquid
        stop_s = t_s + seconds
        while t_s < stop_s and not until():
            limit = ramp_K_per_min * dt_s / 60
            furnace += max(-limit, min(limit, drive_K + error_K - furnace))
            if not liquid and enthalpy >= latent_K:
                liquid = True
                truth.setdefault("melted", t_s)
            elif liquid and enthalpy < latent_K - supercool_K:
                liquid = False
                truth.setdefault("nucleated", t_s)
            freezing = (enthalpy - math.sqrt(enthalpy**2 + 4 * latent_K * depression_K)) / 2
            cell = enthalpy - latent_K if liquid else freezing
            enthalpy += (furnace - cell) * dt_s / tau_s
            reading += (cell - reading) * (1 - math.exp(-dt_s / 10))
            rows.append((t_s, ZINC_C + reading, furnace - error_K))
            t_s += dt_s

    run(-8.0, 600)
    for _ in range(cycles):
        run(melt_K, until=lambda: enthalpy >= melt_share * latent_K)
        if melt_share == 1:
            run(melt_K, 1800)
            run(1.0, 7200)
            run(min(hold_K, -supercool_K - 1), until=lambda: not liquid)
            run(min(hold_K, -supercool_K - 1), 300)
        held_s = t_s
        run(hold_K, until=lambda: reading < 0.97 * (hold_K + error_K))
        run(hold_K, 3600)
        falls = [(b[1] - a[1], a[0]) for a, b in pairwise(rows) if a[0] > held_s]
        truth.setdefault("steepest", min(falls)[1])
    return Curve(rows, truth.get("melted"), truth.get("nucleated"), truth["steepest"])


def detect(rows, *, noise_K=5e-5, offset_K=0.0, scales=None, drive=True):
    """The estimator, and each detection with the time at which it was reported."""
    estimator, found = Estimator(scales or Scales(), fixed_point("Zn"), watching=not drive), []
    gauss = random.Random(1).gauss
    for t_s, t90_C, furnace_K in rows:
        if drive and furnace_K is not None:
            estimator.see_furnace(t_s, ZINC_C + furnace_K)
        found += [(each, t_s) for each in estimator.add(t_s, t90_C + offset_K + gauss(0, noise_K))]
    return estimator, found


def names(found):
    return [detection.name for detection, _ in found]


def when(found, name):
    return next(detection.t_s for detection, _ in found if detection.name == name)


def lifted(rows, start_s, depth_K, tau_s, stay_s):
    def drop_K(t_s):
        out_s, back_s = min(t_s - start_s, stay_s), max(t_s - start_s - stay_s, 0)
        return depth_K * (1 - math.exp(-out_s / tau_s)) * math.exp(-back_s / tau_s)

    return [(t, level - drop_K(t) if t > start_s else level, drive) for t, level, drive in rows]


def without(rows, start_s, end_s):
    return [row for row in rows if not start_s <= row[0] < end_s]


def check_cycle(truth, found, end_within_s=120):
    assert names(found) == CYCLE
    assert -15 <= when(found, "molten") - truth.melted_s < 600
    assert when(found, "recalescence") == pytest.approx(truth.nucleated_s, abs=60)
    assert when(found, "plateau_end") == pytest.approx(truth.steepest_s, abs=end_within_s)


@pytest.mark.parametrize("drive", [True, False])
@pytest.mark.parametrize(
    ("settings", "end_within_s"),
    [
        ({}, 120),
        ({"tau_s": 150, "melt_K": 10, "hold_K": -3, "depression_K": 8e-5}, 120),
        ({"tau_s": 900, "melt_K": 10, "hold_K": -3, "depression_K": 2e-3}, 300),
        ({"tau_s": 150, "melt_K": 1, "hold_K": -0.2, "depression_K": 8e-5}, 120),
        ({"hold_K": -0.4, "depression_K": 2e-3, "latent_K": 150}, 600),
        ({"supercool_K": 0}, 120),
        ({"supercool_K": 0, "ramp_K_per_min": 0.1}, 120),
        ({"supercool_K": 0.05, "ramp_K_per_min": 0.1}, 120),
        ({"supercool_K": 25, "latent_K": 200, "ramp_K_per_min": 5, "hold_K": -2}, 120),
        ({"error_K": -0.6, "melt_K": 1}, 120),
        ({"error_K": 0.6}, 200),
    ],
)
def test_a_cycle_is_followed_and_dated(settings, end_within_s, drive):
    truth = curve(**settings)
    estimator, found = detect(truth.rows, drive=drive)
    check_cycle(truth, found, end_within_s)
    assert estimator.phase == "solid"


@pytest.mark.parametrize("offset_K", [-0.45, 0.0, 0.45])
def test_levels_are_those_that_this_thermometer_reads(offset_K):
    truth = curve()
    estimator, found = detect(truth.rows, offset_K=offset_K)
    recalescence, reported_s = found[2]
    lowest_C, lowest_s = min((y, t) for t, y, _ in truth.rows if abs(t - truth.nucleated_s) < 600)
    assert recalescence[1:] == pytest.approx((lowest_s, lowest_C + offset_K), abs=3e-4)
    assert reported_s - truth.nucleated_s < 260
    assert estimator.peak_C == estimator.liquidus_C == pytest.approx(ZINC_C + offset_K - 3.2e-4, abs=1e-4)
    assert estimator.level_C == pytest.approx(ZINC_C + offset_K - 1, abs=1e-3)


def test_cycles_follow_one_another():
    assert names(detect(curve(cycles=3).rows)[1]) == CYCLE * 3


def test_a_thermocouple_needs_only_other_scales():
    truth = curve()
    _, found = detect(truth.rows, noise_K=5e-3, offset_K=-1.6, scales=Scales(noise_K=5e-3))
    check_cycle(truth, found, 200)


def test_a_fast_log_needs_only_a_shorter_window():
    rows = [(t_s / 20, t90_C, None) for t_s, t90_C, _ in curve().rows[::3]]
    assert names(detect(rows, scales=Scales(window_s=6, block_s=1.5, gap_s=6))[1]) == CYCLE


@pytest.mark.parametrize("supercool_K", [0, 1.5])
def test_a_run_that_starts_molten_needs_no_liquidus(supercool_K):
    truth = curve(supercool_K=supercool_K)
    _, found = detect(without(truth.rows, 0, truth.melted_s + 3000))
    assert names(found) == CYCLE[2:]
    assert when(found, "recalescence") == pytest.approx(truth.nucleated_s, abs=60)


@pytest.mark.parametrize(
    ("drive", "expected"), [(True, ["melting", "plateau", "plateau_end"]), (False, ["melting"])]
)
def test_a_half_melted_ingot_freezes_again(drive, expected):
    estimator, found = detect(curve(melt_share=0.5).rows, drive=drive)
    assert (names(found), estimator.phase) == (expected, "solid")


def test_a_freeze_that_melts_again_is_molten():
    truth = curve()
    cut_s = truth.nucleated_s + 3000
    again = [
        (t - truth.melted_s + cut_s + 1200, y, d) for t, y, d in truth.rows if abs(t - truth.melted_s) < 1200
    ]
    estimator, found = detect(without(truth.rows, cut_s, math.inf) + again)
    assert (names(found), estimator.phase) == ([*CYCLE[:4], "melting", "molten"], "liquid")


def test_wild_readings_and_non_numbers_change_nothing():
    truth = curve()
    wild = {0: 50.0, 1: 50.0, 20: -400.0, 21: -3.0, 40: math.nan}
    check_cycle(truth, detect([(t, y + wild.get(i % 61, 0), d) for i, (t, y, d) in enumerate(truth.rows)])[1])


def test_unannounced_changes_of_current_trigger_nothing():
    truth = curve()
    check_cycle(truth, detect([(t, y + 2.5e-3 * (t % 2000 < 400), d) for t, y, d in truth.rows])[1])


@pytest.mark.parametrize("drive", [True, False])
@pytest.mark.parametrize(
    ("depth_K", "tau_s", "stay_s"),
    [
        (1e-3, 10, 600),
        (0.03, 60, 1200),
        (0.3, 60, 1200),
        (1, 10, 1200),
        (1, 60, 60),
        (5, 30, 300),
        (390, 60, 1200),
    ],
)
def test_a_lifted_thermometer_triggers_nothing_in_any_phase(depth_K, tau_s, stay_s, drive):
    truth = curve()
    rows = truth.rows
    for start_s in (
        truth.melted_s - 2400,
        truth.nucleated_s - 2500,
        truth.nucleated_s + 3000,
        rows[-1][0] - 2500,
    ):
        rows = lifted(rows, start_s, depth_K, tau_s, stay_s)
    check_cycle(truth, detect(rows, drive=drive)[1])


@pytest.mark.parametrize("depth_K", [0.005, 0.02, 0.1, 2])
def test_a_lift_in_a_long_tail_is_not_its_end(depth_K):
    truth = curve(hold_K=-0.4, depression_K=2e-3, latent_K=150)
    check_cycle(truth, detect(lifted(truth.rows, truth.steepest_s - 5000, depth_K, 40, 900))[1], 600)


def test_a_lift_in_supercooled_liquid_is_not_the_minimum():
    truth = curve(ramp_K_per_min=0.1)
    _, found = detect(lifted(truth.rows, truth.nucleated_s - 700, 4, 20, 200))
    check_cycle(truth, found)


@pytest.mark.parametrize("rest_K", [-0.3, -2.0])
def test_liquid_that_settles_supercooled_has_not_frozen(rest_K):
    soak = [(t, ZINC_C + 1, 1.0) for t in range(0, 3000, 10)]
    cool = [
        (3000 + t, ZINC_C + rest_K + (1 - rest_K) * math.exp(-t / 150), rest_K) for t in range(0, 9000, 10)
    ]
    estimator, found = detect(lifted(soak + cool, 9000, 1, 20, 300))
    assert (names(found), estimator.phase) == ([], "unknown")


def test_liquid_cannot_outlast_a_cold_furnace():
    truth = curve()
    rows = without(truth.rows, truth.melted_s + 8000, math.inf)
    from_s = rows[-1][0]
    rows += [
        (from_s + t, ZINC_C + max(1 - t / 600, -40), max(0.5 - t / 600, -40)) for t in range(10, 24000, 10)
    ]
    estimator, found = detect(rows)
    assert (names(found), estimator.phase) == (CYCLE[:2], "solid")


def test_routine_gaps_are_harmless():
    truth = curve()
    rows = without(truth.rows, truth.nucleated_s + 320, truth.nucleated_s + 1040)
    for start_s in range(int(truth.nucleated_s) + 3000, int(truth.steepest_s) - 1000, 1800):
        rows = without(rows, start_s, start_s + 600)
    check_cycle(truth, detect(rows)[1])


@pytest.mark.parametrize(("name", "moment"), [("molten", 1), ("recalescence", 2), ("plateau_end", 3)])
def test_what_happened_in_a_long_gap_is_reported_at_its_end(name, moment):
    truth = curve()
    resumed_s = truth[moment] + 3000
    _, found = detect(without(truth.rows, truth[moment] - 2000, resumed_s))
    assert names(found) == CYCLE
    detection, reported_s = found[CYCLE.index(name)]
    assert detection.t_s == pytest.approx(resumed_s, abs=30)
    assert reported_s - resumed_s < 420


def test_a_freeze_missed_whole_shows_when_the_ingot_melts_again():
    truth = curve(cycles=2)
    _, found = detect(without(truth.rows, truth.nucleated_s - 1000, truth.steepest_s + 2000))
    assert names(found) == CYCLE[:2] + CYCLE


def test_scales_must_be_positive():
    with pytest.raises(ValueError, match="window_s"):
        Scales(window_s=0)


def test_a_set_point_within_the_furnaces_error_above_the_fixed_point_can_hold_a_plateau():
    assert names(detect(curve(hold_K=0.3, error_K=-0.6).rows)[1]) == CYCLE


def test_a_rise_that_passes_before_a_thermometer_could_settle_is_not_the_end_of_the_melt():
    rows = [row for row in curve().rows if row[0] < 3500]
    assert names(detect(lifted(rows, 2000, -0.5, 20, 120))[1]) == ["melting"]


def test_a_plateau_is_dated_from_the_start_of_its_flat_stretch():
    found = detect(curve().rows)[1]
    reported_s = next(t_s for detection, t_s in found if detection.name == "plateau")
    assert reported_s - when(found, "plateau") == pytest.approx(300, abs=60)


def test_a_long_fall_to_below_the_furnace_is_not_the_end_of_the_freeze():
    truth = curve()
    rows = [row for row in truth.rows if row[0] < truth.nucleated_s + 8000]
    assert names(detect(lifted(rows, truth.nucleated_s + 3000, 3, 60, 2400))[1]) == CYCLE[:-1]


def test_a_fall_that_slows_faster_than_a_cell_can_is_not_the_end_of_the_freeze():
    truth = curve()
    rows = [row for row in truth.rows if row[0] < truth.nucleated_s + 6000]
    assert names(detect(lifted(rows, truth.nucleated_s + 3000, 1, 119, 900))[1]) == CYCLE[:-1]


def test_a_shoulder_that_outlasts_the_wait_is_corrected_when_it_ends():
    """With no approach seen, nothing shows that the liquid should be 5 K above the liquidus, and not 2."""
    rows = [(t, ZINC_C, 5.0) for t in range(0, 3000, 10)]
    rows += [(3000 + t, ZINC_C - 2 * math.expm1(-t / 200), 5.0) for t in range(0, 5000, 10)]
    rows += [(8000 + t, ZINC_C + 2 - 3 * math.expm1(-t / 500), 5.0) for t in range(0, 5000, 10)]
    estimator, found = Estimator(Scales(), fixed_point("Zn")), []
    estimator.know_liquidus(ZINC_C)
    for t_s, t90_C, furnace_K in rows:
        estimator.see_furnace(t_s, ZINC_C + furnace_K)
        found += [(each.name, t_s) for each in estimator.add(t_s, t90_C)]
    assert [(name, t_s > 8000) for name, t_s in found[:3]] == [
        ("melting", False),
        ("molten", False),
        ("molten", True),
    ]
    assert estimator.balance.offset.offset_K == pytest.approx(0, abs=0.02)


def test_a_low_shoulder_is_not_the_liquidus_however_flat_it_is():
    estimator = Estimator(Scales(), fixed_point("Zn"))
    estimator.know_liquidus(ZINC_C)
    for t_s in range(0, 9000, 10):
        estimator.see_furnace(t_s, ZINC_C + 1)
        estimator.add(t_s, ZINC_C + (1e-8 * t_s if t_s < 6000 else -0.25 * math.expm1((6000 - t_s) / 60)))
    assert estimator.liquidus_C == pytest.approx(ZINC_C, abs=1e-3)
