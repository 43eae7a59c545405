"""A plateau's level at a chosen stretch, so that two plateaus are compared like with like."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from thermometry.curves.fits import Range
from thermometry.curves.freeze import Arrest, Freeze, Series, melt_start_s
from thermometry.curves.readings import Array, block_means, noise_of

LIQUIDUS, MAXIMUM = "liquidus", "maximum"
HALF_SOLID = "0.35-0.5"  # where a melt is set against a freeze, whose second half may feel the furnace
_MEAN_OVER_S = 600.0
_RISEN_K = 5e-5  # over one mean
_APART_K = 3e-3  # more than noise, or a furnace's swing, moves a melt
_LEAST_SEEN = 0.5  # of a stretch
_CARRY_DOUBT = 0.05  # the share of a change along the curve that its means may misjudge


def solid_range(text: str) -> Range:
    """From words such as 0.05-0.2, or 5 to 20 %."""
    number = r"(\d*[.,]?\d+) ?%?"
    if found := re.fullmatch(rf"{number} ?(?:-|–|to|\.\.) ?{number}", " ".join(text.lower().split())):
        low, high = (float(each.replace(",", ".")) / (100 if "%" in text else 1) for each in found.groups())
        if 0 <= low < high <= 0.9:
            return low, high
    raise ValueError(f"{text!r} is no range of solid fraction between 0 and 0.9, such as 0.05-0.2")


def stretch_named(text: str) -> str:
    """In its one spelling."""
    if (word := text.strip().lower()) in (LIQUIDUS, MAXIMUM):
        return word
    try:
        return "{:g}-{:g}".format(*solid_range(text))
    except ValueError as error:
        raise ValueError(f"{error}; nor is it {LIQUIDUS} or {MAXIMUM}") from None


def stretch_text(stretch: str) -> str:
    if stretch in (LIQUIDUS, MAXIMUM):
        return "the liquidus" if stretch == LIQUIDUS else "the plateau's maximum"
    return "a solid fraction of {:g} to {:g}".format(*solid_range(stretch))


def in_touch(means_C: Array) -> NDArray[np.bool_]:
    """Which means of a melt are of its solid. A melt only rises, so those that it later falls below were not."""
    later_C = np.maximum(np.minimum.accumulate(means_C[::-1])[::-1], np.median(means_C))
    return np.asarray(np.convolve(means_C > later_C + _APART_K, np.ones(3))[1:-1] == 0)


@dataclass(frozen=True)
class Curve:
    """The usable readings of one freeze or melt. Solid fractions are NaN unless the whole of it was seen."""

    arrest: Arrest
    t_s: Array
    t90_C: Array
    solid_fraction: Array
    freeze: Freeze | None = None

    @classmethod
    def of_freeze(cls, freeze: Freeze) -> "Curve":
        """From the end of its recalescence: a flat plateau, or a thermometer that drifts, may peak anywhere."""
        if not freeze.whole:
            return cls(freeze.arrest, freeze.t_s, freeze.t90_C, freeze.solid_fraction, freeze)
        t_s, t90_C = block_means(*freeze.whole[:2], _MEAN_OVER_S / 4)
        risen = np.interp(t_s + _MEAN_OVER_S, t_s, t90_C) - t90_C < _RISEN_K
        t_s, t90_C, solid = (each[freeze.whole[0] >= t_s[np.argmax(risen)]] for each in freeze.whole)
        return cls(freeze.arrest, t_s, t90_C, solid, freeze)

    @classmethod
    def of_melt(cls, series: Series, arrest: Arrest) -> "Curve":
        t_s, t90_C = series.between(arrest.start_s, arrest.end_s)
        if len(t_s):
            when_s, means_C = block_means(t_s, t90_C, _MEAN_OVER_S / 4)
            kept = np.interp(t_s, when_s, in_touch(means_C)) > 0.5
            t_s, t90_C = t_s[kept], t90_C[kept]
        length_s = arrest.end_s - melt_start_s(series, arrest)
        is_whole = arrest.start_seen and arrest.end_seen
        return cls(
            arrest, t_s, t90_C, (arrest.end_s - t_s) / length_s if is_whole else np.full(len(t_s), np.nan)
        )

    @cached_property
    def _means(self) -> Series:
        return Series(*block_means(self.t_s, self.t90_C, _MEAN_OVER_S))

    def at_C(self, t_s: float) -> float:
        """Across a gap too, as when another thermometer had the well."""
        return float(np.interp(t_s, *self._means))

    def level_C(self, stretch: str) -> float:
        """Raises ValueError, with the reason, if the curve does not give it."""
        if len(self.t_s) < 2:
            raise ValueError("it has too few usable readings")
        if stretch == MAXIMUM and self.freeze and self.freeze.peak_C is not None:
            return self.freeze.peak_C
        if stretch == LIQUIDUS and self.freeze and self.freeze.liquidus_C is not None:
            return self.freeze.liquidus_C
        if np.isnan(self.solid_fraction).any():
            raise ValueError(
                "it was not followed from its start to its end, so its solid fraction is unknown"
            )
        if stretch in (LIQUIDUS, MAXIMUM):
            raise ValueError(f"its curve does not give {stretch_text(stretch)}")
        (low, high), solid = solid_range(stretch), np.interp(self._means.t_s, self.t_s, self.solid_fraction)
        if min(high, solid.max()) - max(low, solid.min()) < _LEAST_SEEN * (high - low):
            seen = f"{solid.min():.2f} to {solid.max():.2f}"
            raise ValueError(f"it is compared at {stretch_text(stretch)}, and was read only from {seen}")
        order = np.argsort(solid)
        return float(np.interp(np.linspace(low, high), solid[order], self._means.t90_C[order]).mean())

    def when_s(self, stretch: str) -> float:
        if stretch in (LIQUIDUS, MAXIMUM):
            return float(self.freeze.t_s[0]) if self.freeze and stretch == MAXIMUM else self.arrest.start_s
        return float(self.t_s[np.argmin(abs(self.solid_fraction - sum(solid_range(stretch)) / 2))])

    def carried_mK(self, t_s: float, stretch: str) -> tuple[float, float]:
        """What takes a measurement at that time to the stretch, and its standard uncertainty."""
        change_K = self.level_C(stretch) - self.at_C(t_s)
        early_C = self._means.t90_C[: max(3, len(self._means.t_s) // 2)]
        return 1e3 * change_K, 1e3 * float(np.hypot(noise_of(early_C), _CARRY_DOUBT * change_K))
