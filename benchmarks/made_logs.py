"""Logs with and without freezes, made from formulas that share no code with the estimator or the simulator."""

from typing import NamedTuple

import numpy as np

POINTS_C = (-38.8344, 29.7646, 156.5985, 231.928, 327.46, 419.527, 660.323, 961.78)
WITHOUT = ("random walk", "daily swing", "thermostat", "undershoot", "steps", "ramps")
WITH = ("cooled", "warmed", "cut off", "twice")


class Made(NamedTuple):
    kind: str
    t_s: np.ndarray
    t90_C: np.ndarray
    freezes: list[tuple[float, float, bool]]  # nucleation, supercool, and whether its end is in the log
    step_s: float


def _between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _lagged(values, step_s, constant_s):
    share, out = 1 - np.exp(-step_s / constant_s), [values[0]]
    for value in values[1:].tolist():
        out.append(out[-1] + share * (value - out[-1]))
    return np.array(out)


def _thermostat(random, t_s, step_s):
    span_K, rise_s = _between(random, 0.05, 3), _between(random, 2, 30) * step_s
    fall_s, level, heating, out = rise_s * _between(random, 1, 15), random.uniform(), False, []
    reach = random.choice([1.002, 1.05, 3.0])  # a weak heater only just reaches the upper limit
    for _ in t_s:
        heating = level < 0 or (heating and level < 1)
        level += (reach - level if heating else -0.5 - level) * -np.expm1(
            -step_s / (rise_s if heating else fall_s)
        )
        out.append(level)
    return span_K * _lagged(np.array(out), step_s, _between(random, 0.1, 3) * step_s)


def _undershoot(random, t_s, step_s):
    at_s, drop_K = random.uniform(0.05, 0.5) * t_s[-1], _between(random, 2, 100)
    late_s = np.maximum(t_s - at_s, 0)
    if random.uniform() < 0.4:  # a ramp that runs on past its set-point, and creeps back
        depth_K = drop_K * _between(random, 0.01, 0.2)
        back = -depth_K * np.exp(-late_s / _between(random, 300, 3000))
        return np.where(t_s < at_s, drop_K - (drop_K + depth_K) * t_s / at_s, back)
    damping, per_s = random.uniform(0.15, 0.85), 2 * np.pi / _between(random, 600, 8000)
    ringing = per_s * np.sqrt(1 - damping**2)
    wave = np.cos(ringing * late_s) + damping * per_s / ringing * np.sin(ringing * late_s)
    return drop_K * np.exp(-damping * per_s * late_s) * wave


def _no_freeze(random, kind, t_s, step_s):
    walk = np.cumsum(random.normal(0, 1, len(t_s)))
    swing = np.sin(2 * np.pi * (t_s / 86_400 + random.uniform()))
    if kind == "random walk":
        return _between(random, 1e-4, 0.1) * _lagged(walk, step_s, _between(random, 0.1, 30) * step_s)
    if kind == "daily swing":
        return _between(random, 0.2, 8) * swing + _between(random, 1e-4, 0.03) * walk
    if kind == "thermostat":
        return _thermostat(random, t_s, step_s) + random.uniform(0, 0.5) * swing
    if kind == "undershoot":
        return _undershoot(random, t_s, step_s)
    times_s = np.sort(random.uniform(0, t_s[-1], random.integers(1, 8)))
    sizes_K = random.normal(0, _between(random, 0.1, 20), len(times_s))
    if kind == "ramps":
        corners_s = np.sort(np.append(times_s, random.uniform(0, t_s[-1], len(times_s))))
        held = np.repeat(np.cumsum(sizes_K), 2)
        return _lagged(np.interp(t_s, corners_s, np.append(0, held[:-1])), step_s, _between(random, 5, 300))
    levels = (sizes_K * (t_s[:, None] > times_s)).sum(axis=1)
    drift = random.choice([0, 1]) * (random.uniform(0, 0.5) * swing + 1e-3 * walk)
    return _lagged(levels, step_s, _between(random, 1, 600)) + drift


def _freeze(random, step_s, ending, supercool_K):
    """Offsets from the fixed point, and when it nucleated."""
    rise_s, above_K = _between(random, 3, 80), random.uniform(1, 12)
    depth_s = max(_between(random, 100, 5000), 4 * step_s, 2 * rise_s)  # from the liquidus down to nucleation
    if random.uniform() < 0.5:
        at_s = min(above_K * depth_s / supercool_K, 20_000) + depth_s
        cooling = supercool_K * ((at_s - np.arange(0, at_s, step_s)) / depth_s - 1)
    else:
        furnace_K = supercool_K * random.uniform(1.1, 3)
        constant_s = depth_s / np.log(furnace_K / (furnace_K - supercool_K))
        at_s = min(constant_s * np.log(1 + above_K / furnace_K), 20_000) + depth_s
        cooling = (furnace_K - supercool_K) * np.exp(
            (at_s - np.arange(0, at_s, step_s)) / constant_s
        ) - furnace_K
    length_s = max(_between(random, 2000, 60_000), 40 * step_s, 30 * rise_s)
    held_s = np.arange(len(cooling) * step_s - at_s, length_s, step_s)
    sag_K = _between(random, 1e-4, 3e-3) * (1 - 1 / np.maximum(1 - held_s / length_s, 0.02))
    parts = [cooling, sag_K - supercool_K * np.exp(-held_s / rise_s)]
    after_s = np.arange(0, max(random.uniform(3000, 8000), 40 * step_s), step_s)
    if ending == "cut off":
        parts[1] = parts[1][: int(random.uniform(0.5, 0.9) * len(held_s))]
    elif ending == "warmed":
        parts[1] = parts[1][: int(0.7 * len(held_s))]
        parts.append(random.uniform(2, 10) * after_s / after_s[-1])
    else:
        parts.append(sag_K[-1] + random.uniform(1, 10) * np.expm1(-after_s / _between(random, 200, 1500)))
    return np.concatenate(parts), at_s


def made_log(seed: int) -> Made:
    """Even seeds hold a freeze or two, and odd ones none."""
    random = np.random.default_rng(seed)
    step_s, freezes = float(random.choice([1, 2, 5, 10, 10, 30, 60])), []
    noise_K = _between(random, 1e-5, 0.02)
    if seed % 2:
        kind = WITHOUT[seed // 2 % len(WITHOUT)]
        t_s = step_s * np.arange(int(_between(random, 300, 8000)))
        t90_C = random.choice([20.0, random.uniform(-50, 700), *POINTS_C[2:4]]) + _no_freeze(
            random, kind, t_s, step_s
        )
        ripple_K = _between(random, 1e-4, 0.06)
    else:
        kind, supercool_K = WITH[seed // 2 % len(WITH)], _between(random, 0.1, 15)
        offsets_K, at_s = _freeze(random, step_s, kind, supercool_K)
        freezes = [(at_s, supercool_K, kind in ("cooled", "twice"))]
        if kind == "twice":
            second_K, ending = supercool_K * random.uniform(0.6, 1.6), random.choice(WITH[:3])
            again_K, at_s = _freeze(random, step_s, ending, second_K)
            melt_s = np.arange(0, 12_000, step_s)
            melt_K = np.interp(melt_s, [0, 2000, 9000, 11_000], [offsets_K[-1], 0, 0, again_K[0]])
            freezes.append((at_s + step_s * (len(offsets_K) + len(melt_s)), second_K, ending == "cooled"))
            offsets_K = np.concatenate([offsets_K, melt_K, again_K])
        t_s, t90_C = step_s * np.arange(len(offsets_K)), random.choice(POINTS_C) + offsets_K
        noise_K, ripple_K = min(noise_K, supercool_K / 30), min(_between(random, 1e-3, 0.1), supercool_K / 15)
    if random.uniform() < 0.4:
        t90_C = t90_C + ripple_K * np.sin(2 * np.pi * t_s / (step_s * _between(random, 4, 60)))
    t90_C = t90_C + random.normal(0, noise_K, len(t_s))
    t90_C[random.integers(0, len(t_s), random.integers(0, 3))] += random.normal(0, 5)
    decimals = max(2, int(-np.log10(noise_K)) + random.integers(0, 3))
    return Made(kind, t_s, t90_C.round(decimals), freezes, step_s)
