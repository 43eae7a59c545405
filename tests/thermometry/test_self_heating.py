import math
import random

import numpy as np
import pytest

from thermometry.self_heating import allow_for_bend, average, extrapolate, zero_current_ohm

R0_OHM, EFFECT_OHM, ROOT_2 = 86.5332426, 200e-6, math.sqrt(2)


def series(start_s, level_ohm, *, n=20, slope=0.0, noise=0.0, rho=0.0, step=0.0, rng=None):
    rng = rng or random.Random(0)
    error, readings = rng.gauss(0, noise), []
    for t_s in range(start_s, start_s + 10 * n, 10):
        error = rho * error + rng.gauss(0, noise * math.sqrt(1 - rho**2))
        value = level_ohm + slope * t_s + error
        readings.append((t_s, round(value / step) * step if step else value))
    return readings


def three(r0_ohm=R0_OHM, starts_s=(0, 400, 800), heating=(1, 2, 1), **options):
    return [series(t, r0_ohm + k * EFFECT_OHM, **options) for t, k in zip(starts_s, heating, strict=True)]


def coverage(trials, noise, rho, step):
    rng, hits = random.Random(1), 0
    for _ in range(trials):
        r0_ohm = R0_OHM + rng.uniform(0, 1e-5)
        heating = rng.uniform(1, 1.1)
        readings = three(
            r0_ohm, heating=(heating, 2 * heating, heating), noise=noise, rho=rho, step=step, rng=rng
        )
        result = extrapolate(*readings, 1, ROOT_2, step_ohm=step)
        hits += abs(result.r0_ohm - r0_ohm) <= 2 * result.u_r0_ohm
    return hits / trials


def test_npl_worked_example():
    r0_ohm = zero_current_ohm(86.5334430, 86.5336434, 1, ROOT_2)
    assert r0_ohm == pytest.approx(86.5332426, abs=1e-10)
    assert 86.5334430 - r0_ohm == pytest.approx(200.4e-6, abs=1e-10)


@pytest.mark.parametrize(("rho", "step"), [(0, 0), (0.3, 0), (0.6, 0), (0, 10e-6)])
def test_two_u_covers_the_truth(rho, step):
    assert 0.90 <= coverage(400, 4e-6, rho, step) <= 0.99


@pytest.mark.parametrize(("i1_mA", "i2_mA"), [(1, ROOT_2), (ROOT_2, 2), (1, 2), (2, 1)])
def test_linear_drift_cancels_despite_uneven_timing(i1_mA, i2_mA):
    readings = three(starts_s=(0, 300, 1500), heating=(i1_mA**2, i2_mA**2, i1_mA**2), slope=-1e-8)
    result = extrapolate(*readings, i1_mA, i2_mA)
    assert result.t_s == 395
    assert result.r0_ohm == pytest.approx(R0_OHM - 395e-8, abs=1e-11)
    assert result.effect_ohm == pytest.approx(EFFECT_OHM * i1_mA**2, abs=1e-11)


@pytest.mark.parametrize(("n", "drift_ohm"), [(120, -8e-6), (3, 0.0)])
def test_closure_allows_for_the_drift_seen_before(n, drift_ohm):
    before = series(-1200, R0_OHM + EFFECT_OHM, n=n, slope=-1e-8)
    result = extrapolate(*three(slope=-1e-8), 1, ROOT_2, before=before)
    assert result.drift_ohm == pytest.approx(drift_ohm, abs=1e-11)
    assert result.closure_ohm == pytest.approx(-8e-6 - drift_ohm, abs=1e-11)


def test_wild_readings_are_dropped():
    readings = series(0, 25.0, noise=1e-6, slope=1e-7)
    readings[0], readings[11] = (0, 26.0), (110, 25.0001)
    result = average(readings)
    assert result.n == 18
    assert result.sd < 2e-6
    assert result.slope_per_s == pytest.approx(1e-7, rel=0.1)


def test_a_lone_quantisation_step_is_kept():
    assert average([(t, 25.0 + 1e-5 * (t == 7)) for t in range(20)], step=1e-5).n == 20


def test_equal_quantised_readings_keep_the_uncertainty_of_rounding():
    assert average(series(0, 25.0), step=1e-5).u == pytest.approx(1e-5 / math.sqrt(12))


def test_a_slow_filter_raises_the_uncertainty():
    readings = series(0, 25.0, noise=1e-6)
    assert average(readings, filter_s=30).u > 2 * average(readings).u


def test_unusable_input_is_refused():
    first, raised, last = three()
    with pytest.raises(ValueError, match="at least 3"):
        average(first[:2])
    with pytest.raises(ValueError, match="order of time"):
        average(first[::-1])
    with pytest.raises(ValueError, match="different positive currents"):
        extrapolate(first, raised, last, 1, 1)
    with pytest.raises(ValueError, match="follow one another"):
        extrapolate(raised, first, last, 1, 2)


def test_the_bias_from_a_bend_is_added_to_the_uncertainty():
    def bent(start_s, heating=1):
        return [(t, value - 1e-11 * t**2) for t, value in series(start_s, R0_OHM + heating * EFFECT_OHM)]

    result = extrapolate(bent(0), bent(400, 2), bent(800), 1, ROOT_2)
    bias_ohm = result.r0_ohm - (R0_OHM - 1e-11 * result.t_s**2)
    allowed = allow_for_bend(result, 800, bent(-400), bent(1200))
    assert allowed.u_r0_ohm == pytest.approx(abs(bias_ohm), rel=0.03)


@pytest.mark.parametrize(("flicker_ohm", "most_u_ohm"), [(0.0, 1.5e-6), (1.2e-6, 3.5e-6)])
def test_two_u_covers_the_truth_under_flicker_noise(flicker_ohm, most_u_ohm):
    rng, count, results = np.random.default_rng(1), 8192, []
    sizes = flicker_ohm * count / 2 / np.sqrt(np.maximum(np.arange(count // 2 + 1), 1) * math.log(10))
    for _ in range(150):
        spectrum = sizes * (rng.normal(size=len(sizes)) + 1j * rng.normal(size=len(sizes)))
        ohms = R0_OHM + np.fft.irfft(np.append(0, spectrum[1:]))[:400] + rng.normal(0, 2e-6, 400)
        read = list(zip(np.arange(0.0, 4000, 10).tolist(), ohms.tolist(), strict=True))
        results.append(extrapolate(read[300:320], read[340:360], read[380:], 1, ROOT_2, history=read[:320]))
    assert 0.90 <= np.mean([abs(each.r0_ohm - R0_OHM) <= 2 * each.u_r0_ohm for each in results]) <= 0.995
    assert np.median([each.u_r0_ohm for each in results]) < most_u_ohm
