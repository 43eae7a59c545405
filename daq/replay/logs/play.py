"""Someone else's log, played through a simulated bridge to the real driver and the live estimators."""

import math
from pathlib import Path
from typing import Any

from daq.replay.logs.events import Seen, borne_out, compared, replay_text
from daq.replay.logs.signal import Signal, signal_of
from daq.replay.logs.watch import LogWatch
from daq.results.analysis import Options, checked_metal
from daq.results.curves.log import Studied, study_log
from drivers.errors import InstrumentError
from drivers.link import Link
from drivers.models import make_bridge
from drivers.roles import BridgeSettings
from drivers.transports.memory import MemoryTransport
from sequences.engine.channels.bridge import BridgeChannel
from sequences.equipment import Cell, Limits
from simulators.instruments.playback import PlaybackBridge, t90_C_of
from simulators.virtual_time import VirtualClock
from thermometry.detection.cell import Detection
from thermometry.detection.estimator import Estimator
from thermometry.detection.metals import AT_A_POINT_K
from thermometry.detection.scales import Scales
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

_SET_UP_S = 10.0  # the bridge is opened this long before the first row
_FAILED_POLL_S = 35.0  # a time-out and the resynchronisation after it; a shorter silence is not polled


class _Detecting:
    """The live estimator. It cannot look ahead, so where the rest of the log disproves it, it is told so."""

    def __init__(self, studied: Studied, level_C: float, scales: Scales) -> None:
        self._studied = studied
        self.margin_s = 3 * scales.window_s
        self.estimator = Estimator(scales)
        self.estimator.know_liquidus(level_C)
        self.seen: Seen = []
        self.misled: list[Detection] = []

    def add(self, t_s: float, t90_C: float) -> None:
        for found in self.estimator.add(t_s, t90_C):
            if borne_out(found, self._studied.figures, self._studied.spans_s, self.margin_s):
                self.seen.append((t_s, found))
            else:
                self.misled.append(found)
                self.estimator.retract()

    def notes(self) -> list[str]:
        return [
            f"the live estimator would have been misled {len(self.misled)} time(s), first at {first.t_s:.0f} s: "
            "the rest of the log does not bear those events out, and they are not listed"
            for first in self.misled[:1]
        ]


async def _play(signal: Signal, clock: VirtualClock, detecting: _Detecting, watch: LogWatch) -> None:
    device, settings = PlaybackBridge(signal.t_s, signal.t90_C, signal.gap_s), BridgeSettings()
    link = Link("bridge", MemoryTransport(device, clock), clock, lambda exchange: None)
    channel = BridgeChannel(make_bridge("F900", link, clock, max_current_mA=settings.current_mA, dialect={}))
    await channel.poll(settings)
    for t_s, usable in zip(signal.t_s, signal.usable, strict=True):
        if t_s < clock.now_s() - 1e-5:
            continue  # it went by while the link recovered
        if t_s - clock.now_s() > signal.gap_s + _FAILED_POLL_S:
            await clock.sleep(signal.gap_s + 1e-3)
            while "bridge_silent" not in watch.standing and t_s - clock.now_s() > _FAILED_POLL_S:
                if not isinstance(error := await channel.poll(settings), InstrumentError):
                    break
                watch.silence(clock.now_s(), error)
        await clock.sleep(t_s - clock.now_s())
        if isinstance(poll := await channel.poll(settings), InstrumentError):
            watch.silence(clock.now_s(), poll)
            continue
        reading, t90_C = poll.reading, t90_C_of(poll.reading.value)
        if watch.reading(reading, t90_C) and usable:
            detecting.add(reading.t_s, t90_C)
            estimator = detecting.estimator
            if (level_C := estimator.level_C) is not None:
                supercooled = level_C < (estimator.liquidus_C or level_C) + AT_A_POINT_K
                watch.level(reading.t_s, level_C, supercooled and estimator.phase not in ("solid", "melting"))
    await channel.release(settings)


def _limit_C(studied: Studied) -> float | None:
    if (metal := studied.figures["metal"]) is None:
        return None
    # The depth has no bearing on the limit.
    cell = (studied.station and studied.station.cell) or Cell(metal=metal, depth_m=0.18)
    return cell.limit_C


def _level(studied: Studied, signal: Signal) -> tuple[float, str]:
    """Where the estimator is to look for the plateau, and how that was chosen."""
    if studied.level_C is not None:
        return studied.level_C, "where the analysis found it"
    if metal := studied.figures["metal"]:
        return fixed_point(metal).t90_C, "the metal's fixed point"
    return signal.median_C, "the log's median, since no plateau was found and no --metal given"


def _notes(signal: Signal, level_C: float, chosen: str) -> list[str]:
    scales = signal.scales
    notes = [
        f"taken from the whole log: the estimator's scales (a window of {scales.window_s:.3g} s, flat within "
        f"{scales.flat_K:.2g} K) and the plateau's level ({level_C:.2f} °C, {chosen}); "
        "otherwise each decision rests on earlier readings alone",
        "the furnace's checks cannot run without a furnace, and the estimator is not told its set-point",
    ]
    if signal.stride > 1:
        notes.append(f"the log is long, so one row in {signal.stride} was played")
    return notes


def replay_log(path: Path, options: Options, speed: float | None = None) -> tuple[dict[str, Any], str]:
    """The results, and the same as text. `speed` paces the replay at so many times real time."""
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed must be above 0, not {speed}")
    checked_metal(options)
    studied = study_log(path, options)
    signal = signal_of(studied)
    level_C, chosen = _level(studied, signal)
    watch = LogWatch(signal, studied.station.limits if studied.station else Limits(), _limit_C(studied))
    clock = VirtualClock(signal.t_s[0] - _SET_UP_S, speed=speed)
    detecting = _Detecting(studied, level_C, signal.scales)
    clock.run(_play(signal, clock, detecting, watch))
    detections = compared(detecting.seen, studied.figures, studied.spans_s, detecting.margin_s)
    result = studied.figures | {
        "identical": None,
        "detections": detections,
        "alarms": watch.alarms,
        "notes": studied.figures["notes"] + detecting.notes() + _notes(signal, level_C, chosen),
    }
    return result, replay_text(result)
