"""What every session measured. The index only saves reading them again, and may be deleted at any time."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from daq.laboratory.folder import Laboratory
from daq.session.recording import Recording
from sequences.entries import Alarm, Command, Prompt, ZeroCurrent
from sequences.equipment import MAIN
from sequences.progress import Progress
from thermometry.consistency import WATER
from thermometry.corrections import cell_offset_K
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_slope_per_K, reference_w

_EDITION = 3  # of the index; one of another edition is made anew
_ON_PLATEAU = ("plateau", "melting", None)


class Measurement(NamedTuple):
    """One thermometer at the bottom of one cell, at zero current."""

    session: str  # the file's name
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

    @property
    def day(self) -> date:
        return datetime.fromtimestamp(self.epoch_s, UTC).date()

    @property
    def ohm_per_K(self) -> float:
        t90_C = fixed_point(self.point).t90_C
        return self.r0_ohm * reference_slope_per_K(t90_C) / reference_w(t90_C)

    @property
    def ohm(self) -> float:
        """At standard pressure and no head."""
        return self.r0_ohm - self.ohm_per_K * cell_offset_K(
            fixed_point(self.point), self.pressure_Pa, self.depth_m
        )

    def mK_from(self, other: "Measurement") -> float:
        return 1e3 * (self.ohm - other.ohm) / self.ohm_per_K


class Digest(NamedTuple):
    identity: str
    simulated: bool
    status: str | None  # None until the run has ended
    reason: str | None
    interrupted: bool  # it was the computer that ended it
    began_s: float
    ended_s: float
    prompts_s: list[float]
    overdue: list[str]
    recipe: str
    station: str
    cells: list[str]
    thermometers: list[str]
    notes: list[str]
    alarms: list[str]
    plateau_h: float | None
    measurements: list[Measurement]


def cell_title(name: str, point: str) -> str:
    return name or f"{fixed_point(point).name} cell"


def _plateau_h(progress: Progress) -> float | None:
    """As the run itself saw it."""
    began, ended = (progress.phases.get((MAIN, name)) for name in ("recalescence", "plateau_end"))
    return (ended.at_s - began.at_s) / 3600 if began and ended and ended.seq > began.seq else None


def _measurement(recording: Recording, progress: Progress, measured: ZeroCurrent) -> Measurement | None:
    station, place, resistor_ohm = recording.station, measured.place, recording.start.resistor_ohm
    if not (station.bridge and resistor_ohm and (cell := station.cells.get(place))):
        return None
    if not measured.closed or measured.height_cm or measured.phase not in _ON_PLATEAU:
        return None
    solid = None
    if (forecast := progress.forecasts.get(place)) and forecast.left_s > 0:
        share = (measured.at_s - forecast.t_s) / forecast.left_s
        solid = forecast.solid_fraction + (1 - forecast.solid_fraction) * share
    named = {each.kind: each.name for each in station.entries}
    return Measurement(
        recording.path.name,
        recording.utc(0).timestamp() + measured.at_s,
        station.thermometers[measured.thermometer - 1].name,
        cell.name,
        cell.metal,
        measured.r0_ohm,
        measured.u_r0_ohm,
        measured.effect_ohm,
        station.bridge.current_mA,
        cell.depth_m,
        progress.pressures_Pa.get(place, cell.pressure_Pa),
        solid,
        resistor_ohm,
        named.get("resistor"),
        named.get("bridge"),
    )


def digest_of(path: Path) -> Digest:
    with Recording(path, verify=False) as recording:
        station, origin_s, progress = recording.station, recording.utc(0).timestamp(), Progress()
        measurements, prompts_s, notes, alarms = [], [], [], []
        for event in recording.event_entries():
            progress.apply(event)
            match event:
                case Prompt():
                    prompts_s.append(origin_s + event.t_s)
                case Alarm():
                    alarms.append(event.cause)
                case Command(command="note"):
                    notes.append(event.text)
                case ZeroCurrent() if measurement := _measurement(recording, progress, event):
                    measurements.append(measurement)
        end = progress.end
        return Digest(
            recording.start.session,
            recording.simulated,
            end.status if end else None,
            end.reason if end else None,
            end is not None and end.interrupted,
            origin_s,
            origin_s + recording.last_s(),
            prompts_s,
            station.overdue(recording.utc(0).date()),
            recording.recipe.name,
            station.name,
            [cell_title(cell.name, cell.metal) for place, cell in station.cells.items() if place != "water"],
            [each.name for each in station.thermometers],
            notes,
            alarms,
            _plateau_h(progress),
            measurements,
        )


def _stamps(folder: Path) -> dict[str, str]:
    """What changes whenever a session does. A run that is going writes to its -wal file."""
    stamps: dict[str, str] = {}
    with os.scandir(folder) as files:
        for file in sorted(files, key=lambda file: file.name):
            if (name := file.name.removesuffix("-wal")).endswith(".sqlite"):
                with suppress(FileNotFoundError):
                    if (stat := file.stat()).st_size or name == file.name:
                        stamps[name] = f"{stamps.get(name, '')} {stat.st_size} {stat.st_mtime_ns}"
    return stamps


def _row(path: Path) -> str:
    try:
        return json.dumps(digest_of(path))
    except InputError as error:
        return json.dumps(str(error))
    except IndexError:
        return json.dumps(f"{path} is damaged: a record names a thermometer that its station lacks")


class History:
    def __init__(self, laboratory: Laboratory) -> None:
        self._folder, index = laboratory.place("sessions"), laboratory.folder / "index.sqlite"
        for place in (index, index, ":memory:"):  # a damaged index is made anew; a read-only folder has none
            try:
                self._rows = self._refreshed(place)
                break
            except sqlite3.Error:
                with suppress(OSError):
                    index.unlink()

    def _refreshed(self, place: Path | str) -> dict[str, str]:
        stamps, table = _stamps(self._folder), f"sessions_{_EDITION}"
        with closing(sqlite3.connect(place)) as db:
            db.execute(f"CREATE TABLE IF NOT EXISTS {table} (name PRIMARY KEY, stamp, digest)")
            known = {name: (stamp, row) for name, stamp, row in db.execute(f"SELECT * FROM {table}")}
            new = [
                (name, stamp, _row(self._folder / name))
                for name, stamp in stamps.items()
                if known.get(name, ("",))[0] != stamp
            ]
            with db:
                db.executemany(f"REPLACE INTO {table} VALUES (?, ?, ?)", new)
                db.executemany(
                    f"DELETE FROM {table} WHERE name = ?", [(name,) for name in known.keys() - stamps]
                )
        return {name: known[name][1] for name in stamps if name in known} | {
            name: row for name, _, row in new
        }

    @property
    def files(self) -> list[str]:
        return list(self._rows)

    def digest(self, name: str) -> Digest:
        found: Any = (
            json.loads(self._rows[name]) if name in self._rows else f"{self._folder / name} is missing"
        )
        if isinstance(found, str):
            raise InputError(found)
        return (digest := Digest(*found))._replace(
            measurements=[Measurement(*each) for each in digest.measurements]
        )

    @cached_property
    def problems(self) -> list[str]:
        return [json.loads(row) for row in self._rows.values() if row.startswith('"')]

    def digests(self) -> Iterator[Digest]:
        """Of every session that can be read. A copy counts once."""
        return self._holding("")

    def naming(self, name: str) -> Iterator[Digest]:
        """The sessions in which a thermometer or cell may have been measured."""
        return self._holding(json.dumps(name))

    def _holding(self, quoted: str) -> Iterator[Digest]:
        seen = set[str]()
        for file, row in self._rows.items():
            if row.startswith("[") and quoted in row and (identity := row.partition(",")[0]) not in seen:
                seen.add(identity)
                yield self.digest(file)

    def ratios(self, thermometer: str, simulated: bool) -> list[tuple[Measurement, float]]:
        """Its first reading on each plateau, with W by the water reading that followed, or else the last."""
        digests = (each for each in self.naming(thermometer) if each.simulated == simulated)
        own = [each for digest in digests for each in digest.measurements if each.thermometer == thermometer]
        own.sort(key=lambda each: each.epoch_s)
        water = next((each for each in reversed(own) if each.point == WATER), None)
        found: dict[tuple[str, str], tuple[Measurement, float]] = {}
        for each in reversed(own):
            if each.point == WATER:
                water = each
            elif water:
                found[each.session, each.cell] = each, each.ohm / water.ohm
        return sorted(found.values(), key=lambda pair: pair[0].epoch_s)
