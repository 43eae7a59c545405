"""What a session measured at fixed points, and how those measurements belong together."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import groupby
from typing import NamedTuple

from daq.session.recording import Recording
from sequences.entries import Entry, Phase, PressureRead, ZeroCurrent
from sequences.progress import Progress
from thermometry.consistency import WATER
from thermometry.corrections import cell_offset_K
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_slope_per_K, reference_w

_ON_PLATEAU = ("plateau", "melting", None)


class Measurement(NamedTuple):
    """One thermometer at the bottom of one cell, at zero current."""

    session: str
    epoch_s: float
    thermometer: str
    cell: str
    point: str
    r0_ohm: float
    u_r0_ohm: float
    effect_ohm: float
    current_mA: float
    depth_m: float
    pressure_Pa: float
    solid_fraction: float | None  # as forecast
    resistor_ohm: float
    resistor: str | None  # these two are names in the register
    bridge: str | None
    place: str
    plateau: int  # counts the melts and freezes in that place
    melting: bool
    by_check: bool  # the station's first thermometer, which follows the curve
    pressure_read: bool  # in the run, and not stated beforehand
    below_peak_mK: float = 0.0  # how far the freeze had fallen from its maximum, where the run saw that

    @property
    def day(self) -> date:
        return datetime.fromtimestamp(self.epoch_s, UTC).date()

    @property
    def ohm_per_K(self) -> float:
        t90_C = fixed_point(self.point).t90_C
        return self.r0_ohm * reference_slope_per_K(t90_C) / reference_w(t90_C)

    @property
    def offset_K(self) -> float:
        return cell_offset_K(fixed_point(self.point), self.pressure_Pa, self.depth_m)

    @property
    def ohm(self) -> float:
        """At standard pressure and no head."""
        return self.r0_ohm - self.ohm_per_K * self.offset_K

    def mK_from(self, other: "Measurement") -> float:
        return 1e3 * (self.ohm - other.ohm) / self.ohm_per_K

    def effect_ohm_at(self, current_mA: float) -> float:
        return self.effect_ohm * (current_mA / self.current_mA) ** 2


def measurements_in(recording: Recording, events: Iterable[Entry], session: str) -> list[Measurement]:
    """Those that closed, on a plateau. `session` is what they are to call their file."""
    station, progress, arrests = recording.station, Progress(), Counter[str]()
    others = {each.resistor.name for each in station.thermometers if each.resistor}
    others -= {station.resistor.name if station.resistor else ""}
    named, day = {e.kind: e.name for e in station.entries if e.name not in others}, recording.utc(0).date()
    found: list[tuple[Measurement, float]] = []
    peaks_C: dict[tuple[str, int], float] = {}
    refilled = set[tuple[str, int]]()
    for event in events:
        progress.apply(event)
        match event:
            case Phase(name="melting" | "recalescence"):
                arrests[event.site] += 1
            case Phase(name="plateau" | "plateau_end") if event.peak_C is not None:
                peaks_C[event.site, arrests[event.site]] = event.peak_C
            case PressureRead():
                refilled.add((event.site, arrests[event.site]))
            case ZeroCurrent(closed=True, height_cm=0, place=place) if event.phase in _ON_PLATEAU:
                cell, is_known = station.cells.get(place), event.thermometer <= len(station.thermometers)
                if not (station.bridge and cell and is_known):
                    continue
                solid, sensor = None, station.thermometers[event.thermometer - 1]
                if (
                    (forecast := progress.forecasts.get(place))
                    and forecast.left_s > 0
                    and event.phase != "melting"
                ):
                    share = (event.at_s - forecast.t_s) / forecast.left_s
                    solid = forecast.solid_fraction + (1 - forecast.solid_fraction) * share
                measurement = Measurement(
                    session=session,
                    epoch_s=recording.utc(0).timestamp() + event.at_s,
                    thermometer=sensor.name,
                    cell=cell.name,
                    point=cell.metal,
                    r0_ohm=event.r0_ohm,
                    u_r0_ohm=event.u_r0_ohm,
                    effect_ohm=event.effect_ohm,
                    current_mA=sensor.current_mA or station.bridge.current_mA,
                    depth_m=cell.depth_m,
                    pressure_Pa=progress.pressures_Pa.get(place, cell.pressure_Pa),
                    solid_fraction=solid,
                    resistor_ohm=sensor.resistor.ohm_on(day)
                    if sensor.resistor
                    else recording.start.resistor_ohm or 1.0,
                    resistor=(sensor.resistor.name or None) if sensor.resistor else named.get("resistor"),
                    bridge=named.get("bridge"),
                    place=place,
                    plateau=arrests[place],
                    melting=event.phase == "melting",
                    by_check=event.thermometer == 1,
                    pressure_read=place in progress.pressures_Pa,
                )
                # The highest of many noisy means lies above the curve, by about one measurement's noise.
                found.append((measurement, event.t90_C + 1e-3 * (event.effect_mK + event.u_mK)))

    def below_peak_mK(each: Measurement, as_read_C: float) -> float:
        # With two cells, the thermometer was elsewhere during one of the maxima.
        seen = each.by_check and not station.second and (each.place, each.plateau) not in refilled
        peak_C = peaks_C.get((each.place, each.plateau), as_read_C) if seen else as_read_C
        return max(0.0, 1e3 * (peak_C - as_read_C))

    return [each._replace(below_peak_mK=below_peak_mK(each, as_read_C)) for each, as_read_C in found]


@dataclass
class Plateau:
    """One thermometer's part in one freeze or melt."""

    reading: Measurement
    first: Measurement  # these two are the check thermometer's, around all the others'
    last: Measurement
    before: Measurement | None = None  # and these the thermometer's own, at water
    after: Measurement | None = None
    check_water: Measurement | None = None

    @property
    def water(self) -> Measurement | None:
        """The one that gives its W, unless a job's rule says otherwise."""
        return self.after or self.before

    @property
    def is_shared(self) -> bool:
        return self.last.epoch_s > self.first.epoch_s

    @property
    def fallen_mK(self) -> float:
        """From the plateau's start until the reading. A shared one starts with the check thermometer."""
        if not self.is_shared:
            return self.reading.below_peak_mK
        share = (self.reading.epoch_s - self.first.epoch_s) / (self.last.epoch_s - self.first.epoch_s)
        return share * self.first.mK_from(self.last)


def _part_of(thermometer: str, measured: list[Measurement]) -> Plateau | None:
    if not (own := [each for each in measured if each.thermometer == thermometer]):
        return None
    reading = own[0] if own[0].by_check else own[-1]
    checks, guests = ([each for each in measured if each.by_check == is_check] for is_check in (True, False))
    later = [each for each in checks if guests and each.epoch_s > guests[-1].epoch_s]
    if later and checks[0].epoch_s <= reading.epoch_s and checks[0] is not later[0]:
        return Plateau(reading, checks[0], later[0])
    return Plateau(reading, reading, reading)


def plateaus_of(thermometer: str, measurements: Sequence[Measurement]) -> list[Plateau]:
    """In one session. A melt counts only in a cell where no freeze was measured."""
    frozen = {each.place for each in measurements if not each.melting}
    groups: dict[tuple[str, int], list[Measurement]] = {}
    for each in measurements:
        if each.point != WATER and not (each.melting and each.place in frozen):
            groups.setdefault((each.place, each.plateau), []).append(each)
    return [plateau for measured in groups.values() if (plateau := _part_of(thermometer, measured))]


def _waters_around(
    reading: Measurement, measurements: Sequence[Measurement]
) -> tuple[Measurement | None, Measurement | None]:
    """The thermometer's visits to water just before and just after, with no other freeze between."""
    own = sorted((e for e in measurements if e.thermometer == reading.thermometer), key=lambda e: e.epoch_s)
    visits = [list(visit) for _, visit in groupby(own, lambda each: (each.session, each.point == WATER))]
    at = next(at for at, visit in enumerate(visits) if any(each is reading for each in visit))
    before, after = (
        visits[near][-1] if 0 <= near < len(visits) and visits[near][-1].point == WATER else None
        for near in (at - 1, at + 1)
    )
    if before or after:
        return before, after
    waters = (visit[-1] for visit in visits if visit[-1].point == WATER)
    nearest = min(waters, key=lambda each: abs(each.epoch_s - reading.epoch_s), default=None)
    return (nearest, None) if nearest and nearest.epoch_s < reading.epoch_s else (None, nearest)


def find_waters(plateau: Plateau, measurements: Sequence[Measurement]) -> Plateau:
    """For sessions that no ledger ties together."""
    plateau.before, plateau.after = _waters_around(plateau.reading, measurements)
    before, after = _waters_around(plateau.first, measurements)
    plateau.check_water = after or before
    return plateau
