"""How far the thermometer and the furnace are off, with the cell as the reference."""

from thermometry.detection.balance import AGREE_K
from thermometry.detection.estimator import Estimator
from thermometry.detection.metals import AT_A_POINT_K, FURNACE_DOUBT_K, THERMOMETER_DOUBT_K
from thermometry.detection.scales import SIGMAS
from thermometry.fixed_points import FixedPoint


class SensorErrors:
    """What follows from the estimator's findings, each with its bounds."""

    def __init__(self, point: FixedPoint, estimator: Estimator) -> None:
        self.point, self.estimator = point, estimator
        self._warmed_K = -FURNACE_DOUBT_K
        self.taken_for_molten = False
        self.was_liquid = False
        """Before this watch began, so that it may be supercooled."""

    @property
    def thermometer_error_K(self) -> float | None:
        """Its reading less the truth."""
        liquidus_C = self.estimator.liquidus_C
        return None if liquidus_C is None else liquidus_C - self.point.t90_C

    def _furnace(self) -> tuple[float, float] | None:
        offset, thermometer_K = self.estimator.balance.offset, self.thermometer_error_K
        return None if not offset or thermometer_K is None else (offset.offset_K - thermometer_K, offset.u_K)

    @property
    def furnace_error_K(self) -> float | None:
        """The truth less what it shows, once that is known well enough to state."""
        found = self._furnace()
        stated = self.estimator.balance.confirmed and not self.awaits_confirmation
        return found[0] if found and stated and SIGMAS * found[1] <= AGREE_K else None

    @property
    def u_furnace_error_K(self) -> float | None:
        found = self._furnace()
        return found[1] if found and self.furnace_error_K is not None else None

    @property
    def correction_K(self) -> float:
        """As much of that error as may be acted on. One that would raise a set-point must have been seen twice."""
        error_K, u_K = self._furnace() or (0.0, 0.0)
        balance = self.estimator.balance
        if error_K < 0 and not (balance.at_least_as_cold or (balance.confirmed and error_K >= -AGREE_K)):
            # It seems colder than was agreed, if anything was.
            return (
                0.0
                if balance.agreed_K is None
                else min(balance.agreed_K - (self.thermometer_error_K or 0.0), 0.0)
            )
        return error_K if abs(error_K) > SIGMAS * u_K else 0.0

    @property
    def awaits_confirmation(self) -> bool:
        """Whether the furnace seems colder than it shows, by more than may be left uncorrected."""
        found = self._furnace()
        return found is not None and found[0] < -AGREE_K and not self.estimator.balance.at_least_as_cold

    def furnace_error_span_K(self) -> tuple[float, float]:
        """The least and the most that the furnace's error can be, by all seen so far."""
        if found := self._furnace():
            most_K = found[0] + SIGMAS * found[1]
            return min(max(found[0] - SIGMAS * found[1], self._warmed_K), most_K), most_K
        least_K = self._warmed_K
        if offset := self.estimator.balance.offset:
            least_K = max(least_K, offset.offset_K - (self.liquidus_span_C()[1] - self.point.t90_C))
        return least_K, FURNACE_DOUBT_K

    def see_warmed(self, most_shown_C: float) -> None:
        """A cell that is melting or molten is no hotter than its furnace has been of late."""
        estimator = self.estimator
        if estimator.above_K > -estimator.scales.band_K:
            self._warmed_K = max(
                self._warmed_K, self.point.t90_C + estimator.above_K / estimator.gain - most_shown_C
            )

    def liquidus_span_C(self) -> tuple[float, float]:
        """The least and the most that the thermometer can read at the fixed point, by all seen so far."""
        fixed_C, offset = self.point.t90_C, self.estimator.balance.offset
        if (liquidus_C := self.estimator.liquidus_C) is not None:
            return liquidus_C, liquidus_C
        low_K, high_K = -THERMOMETER_DOUBT_K, THERMOMETER_DOUBT_K
        if offset:
            doubt_K = FURNACE_DOUBT_K + SIGMAS * offset.u_K
            low_K, high_K = max(low_K, offset.offset_K - doubt_K), min(high_K, offset.offset_K + doubt_K)
        if self.taken_for_molten:
            high_K = min(high_K, self.estimator.lowest_C - fixed_C)
        return fixed_C + min(low_K, high_K), fixed_C + high_K

    def is_past_the_point(self, level_C: float) -> bool:
        return level_C > self.liquidus_span_C()[1] + AT_A_POINT_K

    @property
    def may_be_liquid(self) -> bool:
        """Whether the ingot could have melted before it was watched."""
        estimator = self.estimator
        return self.was_liquid or estimator.entered_C + estimator.scales.clear_K > self.liquidus_span_C()[0]

    @property
    def likely_liquid(self) -> bool:
        estimator = self.estimator
        return (
            self.was_liquid or estimator.lowest_C > sum(self.liquidus_span_C()) / 2 + estimator.scales.clear_K
        )
