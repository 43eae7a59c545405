"""What the supervisor looks for in the thermometer's readings."""

from drivers.errors import InstrumentError
from sequences.equipment import Limits
from sequences.samples import Sample
from sequences.site import SiteState
from sequences.supervisor import Supervisor

ARRESTED_WITHIN_K = 0.05
SHORTED_BELOW_C = -60.0


def watch_silence(supervisor: Supervisor, error: InstrumentError | None) -> None:
    supervisor.see("bridge_silent", error is not None and f"the bridge does not answer ({error})")


def watch_bridge(supervisor: Supervisor, sample: Sample) -> None:
    see, balance = supervisor.see, sample.balance
    see("sensor_open", balance == "error" and "the bridge shows an error: an open lead, or an overload")
    see("bridge_unbalanced", balance in ("low", "high") and "the bridge stays out of balance")
    shorted = balance == "balanced" and (sample.t90_C is None or sample.t90_C < SHORTED_BELOW_C)
    see("sensor_shorted", shorted and f"the thermometer reads {sample.ratio}: a short, or a wrong lead")


def watch_cell(supervisor: Supervisor, t90_C: float, site: SiteState, limits: Limits, chilled: bool) -> None:
    see, limit_C = supervisor.see, site.guard.cutout_C
    see("over_temperature", t90_C > limit_C and f"the cell is at {t90_C:.1f} °C, past {limit_C:g} °C")
    if not site.watch.span_C or site.watch.level_C is None:
        return
    # The cell trails its furnace, so it may be wherever the furnace has been of late.
    low_C, high_C = site.watch.span_C
    hotter, colder = t90_C > high_C + limits.agree_within_K, t90_C < low_C - limits.agree_within_K
    text = (
        hotter or colder
    ) and f"the thermometer reads {t90_C:.1f} °C but the furnace {site.watch.level_C:g} °C"
    see("cell_hotter", hotter and text)
    see("cell_colder", colder and not chilled and f"{text}: is it in the well?")


def watch_soak(supervisor: Supervisor, site: SiteState, must_be_molten: bool) -> None:
    """A thermometer that is lifted reads anything; only a freeze holds it at the liquidus."""
    level_C = site.detector.level_C
    arrested = must_be_molten and level_C is not None and abs(level_C - site.liquidus_C) < ARRESTED_WITHIN_K
    supervisor.see(
        "froze_in_soak", arrested and "the ingot is freezing during the soak: the furnace is too cold"
    )
