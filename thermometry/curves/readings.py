"""A series of readings as a whole: its noise, its means, and what in it is not the cell's doing."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_MAD_TO_SIGMA = 1.4826
_OUT_K_PER_S = 0.2  # no cell in a furnace starts to cool this fast
_LEAST_EXCURSION_K = 1e-4
_STUCK_READINGS, _JUMP = 3, 20.0  # a jump is this many of the steps about it
THERMOMETER_OUT = "thermometer out, or recovering"


class Stretch(NamedTuple):
    from_s: float
    to_s: float
    why: str


def outside(t_s: Array, stretches: list[Stretch]) -> Mask:
    kept = np.ones(len(t_s), dtype=bool)
    for stretch in stretches:
        kept[np.searchsorted(t_s, stretch.from_s) : np.searchsorted(t_s, stretch.to_s, "right")] = False
    return kept


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def resolution_of(values: Array) -> float:
    steps = abs(np.diff(values))
    steps = steps[steps > 1e-11]
    # A noiseless ramp has a least step too, but never reads the same twice.
    return float(steps.min()) if 0 < len(steps) < len(values) - 1 else 0.0


def noise_of(values: Array) -> float:
    """The standard deviation of one value, from second differences, which a slope does not affect."""
    if len(values) < 3:
        return 0.0
    scatter = _MAD_TO_SIGMA * float(np.median(abs(np.diff(values, 2)))) / math.sqrt(6)
    return max(scatter, resolution_of(values) / math.sqrt(12), 1e-9)


def ripple_of(values: Array) -> float:
    """Noise and ripple together, as a standard deviation. Of several stretches, since some may be disturbed."""
    scatters = []
    for some in np.array_split(values[:8000] - values[0], max(1, min(8, len(values) // 60))):
        numbers = np.linspace(-1, 1, len(some))
        scatters.append(float(np.std(some - np.polyval(np.polyfit(numbers, some, 2), numbers))))
    return float(np.quantile(scatters, 0.3))


def block_means(x: Array, y: Array, width: float) -> tuple[Array, Array]:
    """Means over equal steps of `x`, which must not decrease. Empty steps are skipped."""
    blocks = np.floor((x - x[0]) / width)
    starts = np.append(0, 1 + np.flatnonzero(blocks[1:] != blocks[:-1]))
    counts = np.diff(starts, append=len(x))
    return np.add.reduceat(x, starts) / counts, y[0] + np.add.reduceat(y - y[0], starts) / counts


def running_median(values: Array, half: int) -> Array:
    """It passes a curve that only rises or only falls unchanged, however sharply that bends."""
    windows = sliding_window_view(np.pad(values, half, mode="edge"), 2 * half + 1)
    if half == 2:  # the usual width, where a few comparisons are several times quicker than a sort
        a, b, c, d, e = windows.T
        low, high = (
            np.maximum(np.minimum(a, b), np.minimum(c, d)),
            np.minimum(np.maximum(a, b), np.maximum(c, d)),
        )
        return np.asarray(np.clip(e, np.minimum(low, high), np.maximum(low, high)))
    return np.sort(windows, axis=1)[:, half]


def tame(values: Array) -> Mask:
    """False for wild readings. The sharp minimum before a recalescence is none: the fall explains it."""
    if len(values) < 8:
        return np.ones(len(values), dtype=bool)
    away = abs(values - running_median(np.pad(values, 2, mode="reflect"), 2)[2:-2])
    allowed = 8 * noise_of(values)
    suspects = np.flatnonzero(away > allowed)
    steps = np.pad(abs(np.diff(values)), 8, mode="reflect")
    before, after = (np.median(steps[suspects[:, None] + np.arange(7) + shift], axis=1) for shift in (0, 9))
    kept = np.ones(len(values), dtype=bool)
    kept[suspects] = away[suspects] <= allowed + 4 * np.maximum(before, after)
    return kept


def stuck(t_s: Array, values: Array) -> list[Stretch]:
    """Where a sensor jumps to one exact value and keeps it, as many do to mark an error."""
    steps, found = np.diff(values), []
    for first, stop in runs(steps == 0):
        if stop - first < _STUCK_READINGS or not first:
            continue
        before, after = abs(steps[max(0, first - 30) : first - 1]), abs(steps[stop + 1 : stop + 30])
        usual = max(float(np.quantile(np.concatenate([before, after, [0.0]]), 0.9)), resolution_of(values))
        # A coarse thermometer repeats itself on a true plateau too, but it does not leave that by a jump.
        noisy = np.count_nonzero(np.diff(np.sign(steps[max(0, first - 30) : first - 1]))) > len(before) / 2
        left = abs(steps[stop]) > _JUMP * usual if stop < len(steps) else noisy
        if abs(steps[first - 1]) > _JUMP * usual and left:
            found.append(Stretch(float(t_s[first]), float(t_s[stop]), f"stuck at {values[first]:g}"))
    return found


def dips(t_s: Array, t90_C: Array, window_s: float, longest_s: float, flat_K: float) -> list[Stretch]:
    """Where the thermometer was taken out: a plunge that starts at once and is soon made good."""
    falls_K = -np.diff(t90_C)
    rates = falls_K / np.diff(t_s)
    found: list[Stretch] = []
    for first, stop in runs((rates > _OUT_K_PER_S) & (falls_K > 10 * flat_K)):
        if first < 3 or (found and t_s[first] <= found[-1].to_s):
            continue
        if rates[first:stop].max() < 10 * abs(np.median(rates[max(0, first - 6) : first])):
            continue
        ahead_C = t90_C[first : np.searchsorted(t_s, t_s[first] + longest_s)]
        depth_K = t90_C[first] - np.minimum.accumulate(ahead_C)
        if not len(back := np.flatnonzero(t90_C[first] - ahead_C < 0.2 * depth_K)):
            continue
        last = first + int(back[0])
        while last < len(t_s) - 1 and np.interp(t_s[last] + window_s, t_s, t90_C) - t90_C[last] > flat_K:
            last += 1
        found.append(Stretch(float(t_s[first - 1] + t_s[first]) / 2, float(t_s[last]), THERMOMETER_OUT))
    return found


def excursions(t_s: Array, t90_C: Array, ripple_K: float = 0.0) -> list[Stretch]:
    """Where block means of a plateau step away from its steady fall, and come back."""
    count, noise_K = len(t_s), max(noise_of(t90_C), ripple_K)
    found: list[Stretch] = []
    mended_C, kept = t90_C, np.ones(count, dtype=bool)
    # The largest first, since each one bends the median about it.
    for _ in range(12 if count >= 20 else 0):
        away_K = mended_C - running_median(mended_C, count // 6)
        candidates = []
        for sign in (1, -1):
            for first, stop in runs(sign * away_K > 2 * noise_K):
                height_K = float(abs(away_K[first:stop]).max())
                if height_K > max(6 * noise_K, _LEAST_EXCURSION_K):
                    about_C = mended_C[max(0, first - 2) : stop + 2]
                    abrupt = abs(about_C[2:] - about_C[:-2]).max() > 0.4 * height_K
                    rises = (about_C - np.minimum.accumulate(about_C)).max() > 0.4 * height_K
                    if abrupt and rises:
                        candidates.append((height_K, sign, first, stop))
        if not candidates:
            break
        for height_K, sign, first, stop in candidates:
            if height_K > max(candidates)[0] / 2:
                first, last = max(0, first - 2), min(count - 1, stop + 1 + (stop - first) // 4)
                kept[first + 1 : last] = False
                why = "a step up, as from a raised current" if sign > 0 else THERMOMETER_OUT
                found.append(Stretch(float(t_s[first]), float(t_s[last]), why))
        mended_C = np.interp(t_s, t_s[kept], t90_C[kept])
    return sorted(found)
