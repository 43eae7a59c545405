"""A simulated copy of a real laboratory, in which one job can be tried. It has no real address in it."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import tomli_w

from daq.laboratory.folder import Laboratory, write_whole
from daq.laboratory.jobs.cell_file import CellJob
from daq.laboratory.jobs.file import job_path
from daq.laboratory.jobs.state import load_job
from daq.laboratory.simulated.laboratory import TRUTH, clear
from daq.running.simulated.benches import bench_like, furnace_table, station_for
from daq.station.equipment import CellEntry
from daq.station.file import Station
from sequences.inputs.textfile import confined_to, read_bytes, read_toml
from thermometry.errors import InputError

REHEARSAL = "rehearsal"
_KEPT = ("name", "cycle_s", "resistor", "thermometer", "cell", "water", "limits", "uncertainty", "conditions")
_OF_A_BRIDGE = ("current_mA", "bandwidth_Hz", "gain", "u_ratio", "u_current_ratio")
_MOST_BYTES = 8 * 1024**2


def _station(name: str, document: dict[str, Any], station: Station) -> dict[str, Any]:
    """Its thermometer, cells, resistor and limits, with a simulated furnace that has the same ratings."""
    if not station.bridge:
        raise InputError(f"the station {name} has no bridge")
    spec, copy = bench_like(station), {key: document[key] for key in _KEPT if key in document}
    copy["thermometer"] = {key: value for key, value in copy["thermometer"].items() if key != "channel"}
    for key in ("assay", "slopes"):  # a job takes them from the register
        copy.get("cell", {}).pop(key, None)
    wired = station_for(spec).bridge
    assert wired
    own = document["bridge"]
    kept = (*_OF_A_BRIDGE, "entry", "model") if wired.model.lower() == station.bridge.model.lower() else ()
    copy["bridge"] = {"address": wired.address, "reference": wired.reference} | (
        {key: own[key] for key in kept if key in own} or {"model": wired.model}
    )
    if furnace := station.furnace:
        ratings = furnace.model_dump(include={"fluid", "max_C"}, exclude_none=True)
        copy["furnace"] = furnace_table(f"{name} furnace", spec.furnace) | ratings
    return copy


def _clear(folder: Path) -> None:
    """Only an earlier rehearsal is ever removed."""
    try:
        is_ours = json.loads((folder / TRUTH).read_bytes()).get("rehearsal")
    except (OSError, ValueError, AttributeError):
        is_ours = False
    if is_ours:
        clear(folder)
    elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} is in use; a rehearsal needs a new folder, or that of one which has ended"
        )


def copy_for_rehearsal(laboratory: Laboratory, name: str, folder: Path) -> None:
    job, register = load_job(laboratory, name), laboratory.register
    ordered = job.model_dump(exclude_none=True, exclude={"channels"})
    files = {job_path(laboratory, name).relative_to(laboratory.folder).as_posix(): ordered}
    used = {*job.thermometers, *(job.all_cells if isinstance(job, CellJob) else ())}
    for each in dict.fromkeys(job.stations.values()):
        station = laboratory.station(each)
        files[f"stations/{each}.toml"] = _station(each, read_toml(laboratory.station_path(each)), station)
        used |= {entry.name for entry in station.entries}
    others = [each.recipe for each in job.procedures.values()] + [laboratory.particulars().logo or ""]
    for entry in register.entries.values():
        if isinstance(entry, CellEntry) and used & {*entry.names}:
            used.add(entry.check_thermometer or "")
            others += [*entry.assays, entry.slopes or ""]
    for entry in (e for e in register.entries.values() if used & {*e.names} or e.kind == "resistor"):
        # No simulated thermometer could give a real one's W to a tenth of a millikelvin.
        whole = entry.model_dump(exclude_none=True, exclude={"calibrations": {"__all__": {"check_w"}}})
        files[f"register/{register.files[entry.name].name}"] = whole
    contents = {path: tomli_w.dumps(document).encode() for path, document in files.items()}
    with confined_to(laboratory.folder):
        for each in (
            each for each in (laboratory.file.name, *others) if (laboratory.folder / each).is_file()
        ):
            contents[each] = read_bytes(laboratory.folder / each, _MOST_BYTES)
    _clear(folder)
    began = datetime.now(UTC).isoformat(timespec="seconds")
    kept = {"seed": 0, "faults": [], "hot": True, "began_utc": began, "rehearsal": True}
    for path, content in ({TRUTH: json.dumps(kept).encode()} | contents).items():
        if (target := folder / path).resolve().is_relative_to(folder.resolve()):
            target.parent.mkdir(parents=True, exist_ok=True)
            write_whole(target, content)
