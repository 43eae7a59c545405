"""The evidence for a freeze in a finished log: cooling through a level, an abrupt rise to it, and an arrest.

Sizes are shares of the rise's own height, or multiples of the log's wander at the time scale of the rise.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from thermometry.curves.freeze import Series
from thermometry.curves.readings import Array, Mask, resolution_of

_SIGMAS = 6.0  # by which a rise must stand out from the wander
_MOST_CANDIDATES = 200  # at each scale, the largest
_COARSEST_S = 300.0
_RISE_BLOCKS = 7  # a longer rise is judged at a coarser scale
_LEAST_K = 0.02
_SLIGHT_K, _SLIGHT_FALLS = (
    0.06,
    20.0,
)  # rooms make rises as slight as this, so its arrest must last the longer
# Of the height: the arrest is over once the curve is this far from its level. An alloy needs the wider.
_BAND, _NARROW_BAND = 0.35, 0.07

# From 15 to 78 % of the rise. A furnace that has undershot its set-point takes longer to come back.
_SLOWEST_S, _QUICK_S, _INSTANT_S = 200.0, 140.0, 50.0
_SHARP_RATIO = 2.0  # a controller's rebound is no faster than the fall before it
_SUDDEN = 0.37  # of that time, for its first 30 %: a recalescence begins at full speed
_OVERSHOOT = 0.04  # of the height: a controller rings, and a melt cannot pass its liquidus

# A brief arrest, as of a small sample, counts only in the midst of a long and steady cooling.
_LASTS_RISES, _BRIEF_RISES, _LASTS_READINGS = 15.0, 2.5, 15
_LONG_COOLING = 3.0  # heights
_LEAST_FALLS = 0.25  # a shorter arrest cannot show that the cooling has stopped
_UNEVEN = 8.0  # one fifth of a cooling takes no more than this many times another; a staircase's does
_ARREST_SHARE = 0.3  # of the rate of cooling; a thermostat's sawtooth goes on at the full rate
_FLAT, _FLAT_IF_ENDED = 0.08, 0.25  # of the height
_ABOVE, _ABOVE_K = (
    0.25,
    0.5,
)  # the liquid came from above the level, by this share of the height or by this much


class Rebound(NamedTuple):
    foot_s: float
    top_s: float
    height_K: float
    level_C: float
    wander_K: float  # of single readings about the arrest
    held_s: float  # until when the arrest surely lasts
    dome_K: float  # how far above its level a brief arrest may still go
    has_evidence: bool = False


class _Cooling(NamedTuple):
    """How the curve came down to the foot of a rise."""

    K_per_s: float
    fall_s: float  # through the first 63 % of the height
    rests: bool  # at the bottom, as between two steps
    pointed: bool  # it hardly slowed before it turned
    from_K: float  # how far above the level it was cooling already, with no pause


def _scatter(values: Array) -> float:
    return 1.4826 * float(np.median(abs(values - np.median(values)))) if len(values) else 0.0


def _ripple_K(readings_C: Array) -> float:
    """Noise and ripple together, as a standard deviation. Of several stretches, since some may be disturbed."""
    scatters_K = []
    for some_C in np.array_split(readings_C[:8000] - readings_C[0], max(1, min(8, len(readings_C) // 60))):
        numbers = np.linspace(-1, 1, len(some_C))
        scatters_K.append(float(np.std(some_C - np.polyval(np.polyfit(numbers, some_C, 2), numbers))))
    return float(np.quantile(scatters_K, 0.3))


def _crossing_s(t_s: Array, values: Array, level: float) -> float:
    """When values that begin below a level first reach it."""
    at = max(1, int(np.argmax(values >= level)))
    return float(np.interp(level, values[at - 1 : at + 1], t_s[at - 1 : at + 1]))


def _last(mask: Mask) -> int:
    return len(mask) - 1 - int(np.argmax(mask[::-1])) if mask.any() else -1


def _cooling(t_s: Array, above_K: Array, height_K: float, wander_K: float) -> _Cooling | None:
    """`above_K` is the curve less the level, up to the foot. None unless it cooled steadily through the level."""
    first = _last(above_K > 0)
    t_down_s, down_K = t_s[max(first, 0) :], -above_K[max(first, 0) :]
    if len(down_K) < 2 or (np.maximum.accumulate(down_K) - down_K).max() > 0.15 * height_K + 5 * wander_K:
        return None
    if first < 0:  # the log began with the liquid already supercooled
        fallen_K = height_K - float(np.median(down_K[:3]))
        if len(down_K) < 5 or fallen_K < max(_SIGMAS * wander_K, 0.3 * height_K):
            return None
        down_K = (down_K - down_K[0]) * height_K / fallen_K
    else:
        margin_K = max(min(_ABOVE * height_K, _ABOVE_K), 3 * wander_K)
        since_K = above_K[_last(above_K[:first] < -_BAND * height_K) + 1 : first + 1]
        if since_K.max() < margin_K:
            return None
        fallen_K = height_K
    began_s, most_s, nearly_s = (_crossing_s(t_down_s, down_K, share * height_K) for share in (0, 0.63, 0.7))
    fifths_s = np.diff([_crossing_s(t_down_s, down_K, share * height_K) for share in (0, 0.2, 0.4, 0.6, 0.8)])
    if not (fall_s := most_s - began_s) > 0 or fifths_s.max() > _UNEVEN * fifths_s.min():
        return None
    if first >= 0 and began_s - t_s[_last(above_K >= margin_K)] > 10 * fall_s * margin_K / height_K + 3 * (
        t_s[first + 1] - t_s[first]
    ):
        return None  # it lay at this level already, and is only coming back to it
    last_s = float(t_s[-1]) - nearly_s
    earlier_K = np.interp(began_s - fall_s * np.arange(0, 12, 2), t_s, above_K)
    steady = np.diff(earlier_K) > 0.1 * height_K
    from_K = float(earlier_K[len(steady) if steady.all() else np.argmin(steady)])
    return _Cooling(0.63 * fallen_K / fall_s, fall_s, last_s > 2.5 * fall_s, last_s < 0.75 * fall_s, from_K)


class _Scale:
    """The log in means of so many readings. Its time runs as if there were no gaps."""

    def __init__(self, series: Series, even_s: Array, width: int, least_K: float) -> None:
        count = len(even_s) // width * width
        self.real_s, self.t_s, self.t90_C = (
            np.einsum("ij->i", each[:count].reshape(-1, width))
            / width  # much quicker than `mean` on short rows
            for each in (series.t_s, even_s, series.t90_C)
        )
        self._width, self._least_K, self._series = width, least_K, series
        self._wanders_K: dict[int, float] = {}
        self._cadence_s = float(even_s[-1] - even_s[0]) / (len(even_s) - 1)

    def rises(self) -> Iterator[tuple[int, int]]:
        """The foot and the top of each rise that stands out, and that begins and ends within a few means."""
        steps_K = np.diff(self.t90_C)
        unusual_K = max(
            3 * _scatter(np.diff(steps_K)[:: len(steps_K) // 20_000 + 1]) / math.sqrt(2), self._least_K
        )
        found = np.flatnonzero(steps_K[1:-3] > unusual_K) + 1
        found = found[(steps_K[found] >= steps_K[found - 1]) & (steps_K[found] > steps_K[found + 1])]
        # One that merely goes on, as on a ramp, must not crowd out the others.
        found = found[steps_K[np.maximum(found - _RISE_BLOCKS, 0)] < steps_K[found] / 2]
        for at in found[np.argsort(-steps_K[found])][:_MOST_CANDIDATES].tolist():
            still = np.flatnonzero(steps_K[max(0, at - _RISE_BLOCKS) : at][::-1] < 0.05 * steps_K[at])
            done = np.flatnonzero(steps_K[at : at + _RISE_BLOCKS + 1] < 0.1 * steps_K[at])
            if len(still) and len(done):
                yield at - int(still[0]), at + int(done[0])

    def _wander_K(self, lag: int) -> float:
        """Of the whole log, over so many means. Third differences are blind to a smooth curve."""
        if lag not in self._wanders_K:
            changes_K = self.t90_C
            for _ in range(3):
                changes_K = changes_K[lag:] - changes_K[:-lag]
            self._wanders_K[lag] = _scatter(changes_K[:: len(changes_K) // 5000 + 1]) / math.sqrt(20)
        return self._wanders_K[lag]

    def _hold(self, top: int, level_C: float, band_K: float) -> slice:
        """From where the curve first comes this near the level until it leaves again."""
        near = abs(self.t90_C[top:] - level_C) <= band_K
        gone = ~near[(first := int(np.argmax(near))) :]
        gone[:-1] &= gone[1:]
        return slice(top + first, top + first + (int(np.argmax(gone)) if gone.any() else len(gone)))

    def judge(self, foot: int, top: int, point_C: tuple[float, float] | None) -> Rebound | None:
        """None unless it is an abrupt rise to a level that holds for a while."""
        t_s, t90_C, blocks = self.t_s, self.t90_C, top - foot
        level_C = float(np.median(t90_C[top : top + max(3, 2 * blocks)]))
        height_K, usual_K = level_C - float(t90_C[foot]), self._wander_K(max(1, blocks // 3))
        if height_K < max(_LEAST_K, 4 * self._least_K, _SIGMAS * usual_K):
            return None
        rising = t_s[foot : top + 2], t90_C[foot : top + 2] - level_C
        rise_s = _crossing_s(*rising, -0.22 * height_K) - _crossing_s(*rising, -0.85 * height_K)
        rise_s = max(rise_s, self._width * self._cadence_s / 2) if rise_s > 0 else 0.0
        for band_K in (min(max(_NARROW_BAND * height_K, 5 * usual_K), _BAND * height_K), _BAND * height_K):
            hold = self._hold(top, level_C, band_K)
            hold_s, held = float(t_s[hold.stop - 1] - t_s[hold.start]), hold.stop - hold.start
            cut_off = hold.stop == len(t_s)
            if (
                lasts := hold_s >= _LASTS_RISES / (1 + cut_off) * rise_s
                and held * self._width >= _LASTS_READINGS
            ):
                break
        if held < 4 or held * self._width < _LASTS_READINGS or not rise_s > 0:
            return None
        early = slice(hold.start + min(blocks, held // 4), hold.start + max(4, math.ceil(0.6 * held)))
        trend = np.polyfit(t_s[early] - t_s[top], t90_C[early] - level_C, 1)
        wander_K = float(np.std(t90_C[early] - level_C - np.polyval(trend, t_s[early] - t_s[top])))
        if height_K < _SIGMAS * wander_K:
            return None
        found = Rebound(
            float(self.real_s[foot]),
            float(self.real_s[top]),
            height_K,
            float(np.median(t90_C[early])),
            _ripple_K(self._series.t90_C[early.start * self._width : early.stop * self._width]),
            float(self.real_s[early.stop - 1]),
            0.0 if lasts else band_K,
        )
        slope = abs(float(trend[0]))
        moved_K = slope * float(np.ptp(t_s[early])) - 3 * wander_K / math.sqrt(early.stop - early.start)
        ended = self._cools_again(hold.stop, hold_s, level_C, band_K / _BAND, slope)
        if moved_K > (_FLAT_IF_ENDED if ended else _FLAT) * height_K:
            return found
        cooling = _cooling(t_s[: foot + 1], t90_C[: foot + 1] - level_C, height_K, wander_K)
        if cooling is None:
            # A liquid that was supercooled before the log began looks like a step, but for where it ends.
            at_point = point_C is not None and abs(level_C - point_C[0]) < min(point_C[1], height_K / 4)
            began_cold = bool(np.ptp(t90_C[: foot + 1]) < _BAND * height_K)
            return found._replace(has_evidence=lasts and at_point and began_cold and rise_s < _QUICK_S)
        if slope > _ARREST_SHARE * cooling.K_per_s or rise_s > max(_SLOWEST_S, 1.5 * self._cadence_s):
            return found
        least_falls = _SLIGHT_FALLS if height_K < _SLIGHT_K else 0.0 if cut_off else _LEAST_FALLS
        if hold_s < least_falls * cooling.fall_s:
            return found
        if not lasts:
            amidst = ended and cooling.from_K > _LONG_COOLING * height_K and not cooling.rests
            clear = height_K > 2 * _SIGMAS * usual_K and rise_s < _QUICK_S
            return found._replace(has_evidence=amidst and clear and hold_s > _BRIEF_RISES * rise_s)
        if t90_C[foot : top + 2 * blocks].max() - found.level_C > _OVERSHOOT * height_K + 4 * found.wander_K:
            return found
        # Where little cooling was seen, the rest has to be the clearer.
        scant = cooling.from_K < min(height_K, 2 * _ABOVE_K)
        if scant and height_K < _SIGMAS * max(2 * wander_K, self._wander_K(blocks)):
            return found
        if cooling.fall_s >= _SHARP_RATIO * rise_s * (3 if scant or cooling.rests else 1):
            return found._replace(has_evidence=True)
        # After a quick cooling or a slight supercool, a recalescence is no steeper than the fall before it.
        quick = rise_s < (
            _QUICK_S if ended or cooling.pointed or self._is_sudden(found, rise_s) else _INSTANT_S
        )
        earlier_C = np.interp(t_s[foot] - rise_s * np.array([4, 3, 2]), t_s, t90_C, left=np.nan)
        long_cooling = not (np.diff(earlier_C) > -0.05 * height_K).any()
        return found._replace(has_evidence=quick and long_cooling and not (scant or cooling.rests))

    def _is_sudden(self, rebound: Rebound, rise_s: float) -> bool:
        t_s, t90_C = self._series.between(rebound.foot_s - rise_s, rebound.top_s)
        t_s, risen_K = t_s[(lowest := int(np.argmin(t90_C))) :], t90_C[lowest:] - t90_C[lowest]
        if len(t_s) < 2:
            return False
        began_s, third_s = (_crossing_s(t_s, risen_K, share * rebound.height_K) for share in (0.03, 0.3))
        return third_s - began_s < _SUDDEN * rise_s

    def _cools_again(self, left: int, hold_s: float, level_C: float, height_K: float, slope: float) -> bool:
        """Whether the arrest gives way to a fall that is much faster than it."""
        t_s, below_K = self.t_s[left - 1 :], level_C - self.t90_C[left - 1 :]
        if len(t_s) < 2 or below_K[1] < 0:
            return False
        within = t_s <= t_s[1] + 2 * hold_s
        if below_K[within].max() < height_K:
            return False
        return bool((1 - _BAND) * height_K > 3 * slope * (_crossing_s(t_s, below_K, height_K) - t_s[0]))


def _is_routine(rebound: Rebound, found: list[Rebound]) -> bool:
    """Whether the log is full of such rises, most of which are no freezes: a thermostat's cycles."""
    alike = [
        other.has_evidence
        for other in found
        if 0.6 < other.height_K / rebound.height_K < 1.6
        and abs(other.level_C - rebound.level_C) < rebound.height_K / 2
    ]
    return alike.count(False) > max(1, alike.count(True))


def rebounds(series: Series, point_C: tuple[float, float] | None = None) -> list[Rebound]:
    """The recalescences, in order. `point_C` is the metal's point, with how far off it may be read."""
    steps_s = np.diff(series.t_s)
    cadence_s = float(np.median(steps_s))
    even_s = np.append(0.0, np.cumsum(np.minimum(steps_s, 3 * cadence_s)))
    least_K = max(resolution_of(series.t90_C) * 0.75, 1e-3)
    found: list[Rebound] = []
    width = 1
    while width == 1 or (width * cadence_s <= _COARSEST_S and len(even_s) >= 20 * width):
        scale = _Scale(series, even_s, width, least_K)
        for foot, top in scale.rises():
            from_s, to_s = scale.real_s[foot], scale.real_s[top]
            same = [each for each in found if each.foot_s <= to_s and from_s <= each.held_s]
            if not any(each.has_evidence for each in same) and (rebound := scale.judge(foot, top, point_C)):
                found = [*(each for each in found if each not in same), rebound]
        width *= 2
    return sorted(each for each in found if each.has_evidence and not _is_routine(each, found))
