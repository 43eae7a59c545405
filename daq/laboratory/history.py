"""What every session measured. The index only saves reading them again, and may be deleted at any time."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from daq.laboratory.annealing import Annealed, annealing_in
from daq.laboratory.folder import Laboratory
from daq.results.model.equipment import Equipment, Knowledge, Recorded
from daq.results.model.measurements import Measurement, measurements_in
from daq.session.recording import Recording
from sequences.entries import Alarm, Command, Gap, Prompt, RoomSample, Warned
from sequences.equipment import MAIN
from sequences.equipment import WATER as IN_WATER
from sequences.progress import Progress
from thermometry.consistency import WATER
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

_EDITION = 7  # of the index; one of another edition is made anew


class Digest(NamedTuple):
    identity: str
    simulated: bool
    status: str | None  # None until the run has ended
    reason: str | None
    interrupted: bool  # it was the computer that ended it
    began_s: float
    ended_s: float
    prompts_s: list[float]
    wal_warning: str | None
    recipe: str
    station: str
    cells: list[str]
    thermometers: list[str]
    notes: list[str]
    alarms: list[str]
    plateau_h: float | None
    measurements: list[Measurement]  # as they were recorded
    recorded: Recorded
    annealed: Annealed | None
    room: list[
        float
    ]  # its lowest and highest °C, and then its lowest and highest humidity; empty if not measured
    room_has_gaps: bool

    @property
    def items(self) -> set[str]:
        """The names of its cells and thermometers, and of all else that it had from the register."""
        return {
            *self.cells,
            *self.thermometers,
            *(e["name"] for e in self.recorded.station.get("entries", ())),
        }

    @property
    def stations(self) -> set[str]:
        """Its own by name and by file, and the one whose water cell it had."""
        lender = self.recorded.station.get("water_station", "")
        return {self.station, PureWindowsPath(self.recorded.station_file).stem, lender} - {""}


def cell_title(name: str, point: str) -> str:
    return name or f"{fixed_point(point).name} cell"


def _plateau_h(progress: Progress) -> float | None:
    """As the run itself saw it."""
    began, ended = (progress.phases.get((MAIN, name)) for name in ("recalescence", "plateau_end"))
    return (ended.at_s - began.at_s) / 3600 if began and ended and ended.seq > began.seq else None


def _room(samples: list[RoomSample]) -> list[float]:
    columns = zip(*((each.t_C, each.humidity_percent) for each in samples), strict=True)
    return [end(column) for column in columns for end in (min, max)]


def digest_of(path: Path) -> Digest:
    with Recording(path, verify=False) as recording:
        station, origin_s, progress = recording.station, recording.utc(0).timestamp(), Progress()
        events, prompts_s, notes, alarms = list(recording.event_entries()), [], [], []
        unvisited = {IN_WATER}  # a job lends its water cell to every run
        for event in events:
            progress.apply(event)
            unvisited.discard(progress.position.place)
            match event:
                case Prompt():
                    prompts_s.append(origin_s + event.t_s)
                case Alarm():
                    alarms.append(event.cause)
                case Command(command="note"):
                    notes.append(event.text)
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
            recording.wal_warning,
            recording.recipe.name,
            station.name,
            [
                cell_title(cell.name, cell.metal)
                for place, cell in station.cells.items()
                if place not in unvisited
            ],
            [each.name for each in station.thermometers],
            notes,
            alarms,
            _plateau_h(progress),
            measurements_in(recording, events, path.name),
            Recorded.of(recording),
            annealing_in(recording, events),
            _room([each for each in events if isinstance(each, RoomSample)]),
            any(isinstance(e, Gap) or (isinstance(e, Warned) and e.cause == "room") for e in events),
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


class History:
    def __init__(self, laboratory: Laboratory) -> None:
        self.laboratory = laboratory
        self._ratios: dict[tuple[str, bool], list[tuple[Measurement, float]]] = {}
        self._folder, index = laboratory.place("sessions"), laboratory.folder / "index.sqlite"
        for place in (index, index, ":memory:"):  # a damaged index is made anew; a read-only folder has none
            try:
                self._rows = self._refreshed(place)
                break
            except sqlite3.Error:
                with suppress(OSError):
                    index.unlink()

    def _refreshed(self, place: Path | str) -> dict[str, str]:
        self.stamps = stamps = _stamps(self._folder)
        table = f"sessions_{_EDITION}"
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
            measurements=[Measurement(*each) for each in digest.measurements],
            recorded=Recorded(*digest.recorded),
            annealed=digest.annealed and Annealed(*digest.annealed),
        )

    def wal_warning(self, name: str) -> str | None:
        return self.digest(name).wal_warning if self._rows[name].startswith("[") else None

    def equipment(self, digest: Digest) -> Equipment:
        return Equipment(digest.recorded, Knowledge(self.laboratory.register))

    def measured(self, digest: Digest) -> Iterator[Measurement]:
        """With whatever the register has corrected since, and under the names that it has today."""
        present = self.laboratory.register.present
        for each in map(self.equipment(digest).corrected, digest.measurements):
            resistor, bridge = (name and present(name) for name in (each.resistor, each.bridge))
            yield each._replace(
                thermometer=present(each.thermometer),
                cell=present(each.cell),
                resistor=resistor,
                bridge=bridge,
            )

    @cached_property
    def problems(self) -> list[str]:
        return [json.loads(row) for row in self._rows.values() if row.startswith('"')]

    def by_file(self) -> Iterator[tuple[str, Digest]]:
        """Every session that can be read."""
        return ((file, self.digest(file)) for file, row in self._rows.items() if row.startswith("["))

    def digests(self) -> Iterator[Digest]:
        """A copy counts once."""
        return self._holding([""])

    def naming(self, name: str) -> Iterator[Digest]:
        """The sessions in which a thermometer or cell may have been measured."""
        entry = self.laboratory.register.find(name)
        return self._holding([json.dumps(each) for each in (entry.names if entry else [name])])

    def _holding(self, quoted: list[str]) -> Iterator[Digest]:
        seen = set[str]()
        for file, row in self._rows.items():
            is_ours = row.startswith("[") and any(each in row for each in quoted)
            if is_ours and (identity := row.partition(",")[0]) not in seen:
                seen.add(identity)
                yield self.digest(file)

    def ratios(self, thermometer: str, simulated: bool) -> list[tuple[Measurement, float]]:
        """Its first reading on each plateau, with W by the water reading that followed, or else the last."""
        if (key := (self.laboratory.register.present(thermometer), simulated)) not in self._ratios:
            self._ratios[key] = self._find_ratios(*key)
        return self._ratios[key]

    def _find_ratios(self, thermometer: str, simulated: bool) -> list[tuple[Measurement, float]]:
        digests = (each for each in self.naming(thermometer) if each.simulated == simulated)
        own = [
            each for digest in digests for each in self.measured(digest) if each.thermometer == thermometer
        ]
        own.sort(key=lambda each: each.epoch_s)
        water = next((each for each in reversed(own) if each.point == WATER), None)
        found: dict[tuple[str, str], tuple[Measurement, float]] = {}
        for each in reversed(own):
            if each.point == WATER:
                water = each
            elif water:
                found[each.session, each.cell] = each, each.ohm / water.ohm
        return sorted(found.values(), key=lambda pair: pair[0].epoch_s)
