"""What the supervisor looks for in the thermometer's readings."""

from typing import Protocol

from drivers.errors import InstrumentError
from sequences.entries import Sample
from sequences.equipment import ROOM_C, Cell, Limits, Thermometer
from sequences.safety.furnace_watch import FurnaceWatch
from sequences.safety.guard import Guard
from sequences.safety.supervisor import Supervisor
from thermometry.detection.estimator import Estimator
from thermometry.detection.metals import THERMOMETER_DOUBT_K, metal_at
from thermometry.detection.sensor_errors import SensorErrors

SHORTED_BELOW_C = -60.0
_COLDER_K = 20.0  # than its point, no cell's bath and no error of a thermometer take a reading
SHORT_OF_CEILING_K = 0.5


class Well(Protocol):
    """What the watches need to know of the furnace and cell that the thermometer is in."""

    guard: Guard
    watch: FurnaceWatch
    cell: Cell | None
    thermometer: Thermometer
    fixed_point_C: float
    sensor_errors: SensorErrors | None
    estimator: Estimator

    @property
    def seeking(self) -> SensorErrors | None: ...

    @property
    def liquidus_C(self) -> float: ...

    @property
    def thermometer_error_K(self) -> float | None: ...

    @property
    def furnace_error_K(self) -> float | None: ...


def watch_silence(supervisor: Supervisor, error: InstrumentError | None) -> None:
    supervisor.see("bridge_silent", error is not None and f"the bridge does not answer ({error})")


def watch_bridge(
    supervisor: Supervisor, shown: str, balance: str, t90_C: float | None, point_C: float = 0.0
) -> None:
    """`point_C` is that of the cell that the thermometer is in."""
    shorted = balance == "balanced" and (t90_C is None or t90_C < min(SHORTED_BELOW_C, point_C - _COLDER_K))
    see = supervisor.see
    see("sensor_open", balance == "error" and "the bridge shows an error: an open lead, or an overload")
    see("bridge_unbalanced", balance in ("low", "high") and "the bridge stays out of balance")
    see("sensor_shorted", shorted and f"the thermometer reads {shown}: a short, or a wrong lead")


def _most_read_C(site: Well, first: bool, error_K: float | None) -> float:
    """Corrected, the cell must stay below the cut-out; and as read, below what the hardware may take."""
    cutout_C = site.guard.cutout_C
    if not site.sensor_errors:
        return cutout_C
    if error_K is None:
        unproven = site.seeking if first else None
        error_K = (
            unproven.liquidus_span_C()[1] - site.fixed_point_C
            if unproven and unproven.taken_for_molten
            else THERMOMETER_DOUBT_K
        )
    if error_K <= 0:
        return cutout_C + error_K
    return max(min(cutout_C + error_K, site.guard.ceiling_C - SHORT_OF_CEILING_K), cutout_C)


def watch_cell(supervisor: Supervisor, sample: Sample, site: Well, limits: Limits, chilled: bool) -> None:
    t90_C, first, watch = sample.t90_C, sample.thermometer == 1, site.watch
    assert t90_C is not None
    error_K = site.thermometer_error_K if first else None
    see, limit_C = supervisor.see, _most_read_C(site, first, error_K)
    # A cell that comes down from the room begins above its cut-out.
    coming_down = (
        site.cell and site.cell.point.is_cold and limit_C < ROOM_C and site.estimator.lowest_C > limit_C - 1
    )
    see(
        "over_temperature",
        t90_C > limit_C and not coming_down and f"the cell reads {t90_C:.1f} °C, past {limit_C:.1f} °C",
    )
    if not (span_C := watch.span_C) or (level_C := watch.level_C) is None:
        return
    if site.guard.watches_only and not watch.remembers_enough:
        return  # the watch may have begun in the middle of a ramp
    apart_K = 0.0 if error_K is None else error_K + (site.furnace_error_K or 0.0)
    # The cell trails its furnace, so it may be wherever the furnace has been of late.
    low_C, high_C, within_K = span_C[0] + apart_K, span_C[1] + apart_K, limits.agree_within_K
    if site.seeking:
        within_K += site.thermometer.further_doubt_K(t90_C, site.cell)
    hot, cold = t90_C > high_C + within_K, t90_C < low_C - within_K and not chilled
    text = (hot or cold) and f"the thermometer reads {t90_C:.1f} °C but the furnace {level_C:g} °C"
    see("cell_hotter", hot and text)
    see("cell_colder", cold and f"{text}: is it in the well?")


def watch_water(supervisor: Supervisor, t90_C: float) -> None:
    text = f"the thermometer reads {t90_C:.1f} °C: it is not in the water cell, or the mantle has melted"
    supervisor.see("not_in_water", abs(t90_C) > THERMOMETER_DOUBT_K + SHORT_OF_CEILING_K and text)


def watch_metal(supervisor: Supervisor, site: Well) -> None:
    if site.sensor_errors and (level_C := site.estimator.strange_C) is not None:
        found, expected = metal_at(level_C), site.sensor_errors.point
        if expected.is_cold and level_C > 0:  # it has not been cooled, and rests at the room's temperature
            return
        what = (
            f"the point of {found.name}" if found and found != expected else "which is no fixed point of it"
        )
        supervisor.see(
            "wrong_cell",
            f"this is no {expected.name} cell: it has an arrest at {level_C:.1f} °C, {what}; "
            "check which cell is in the furnace, and the station file's [cell] and [thermometer]",
        )


def watch_soak(supervisor: Supervisor, site: Well, must_be_molten: bool) -> None:
    """A melt that sags is at the liquidus too, but that only costs more soak."""
    arrested = must_be_molten and site.estimator.phase in ("freezing", "plateau")
    supervisor.see(
        "froze_in_soak", arrested and "the ingot is freezing during the soak: the furnace is too cold"
    )
