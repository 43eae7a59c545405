"""What a session has found of a bridge or of a water cell, entered in the register."""

from pathlib import Path

from daq.laboratory.folder import Laboratory, write_whole
from daq.laboratory.register.entering import entry_text
from daq.laboratory.simulated.laboratory import is_simulated
from daq.session.recording import Recording
from daq.station.equipment import BridgeItem, CellEntry
from daq.station.register import Register
from sequences.inputs.textfile import read_toml
from thermometry.errors import InputError
from thermometry.rounding import two_figures_up

NEW_MANTLE = "new_mantle"  # the label of the first reading of one


def has_findings(session: Path) -> bool:
    with Recording(session, verify=False) as recording:
        progress = recording.progress()
    return any("u_ratio" in each.figures for each in progress.results) or any(
        each.label == NEW_MANTLE for each in progress.measurements
    )


def _of_the_bridge(register: Register, recording: Recording, u_ratio: float) -> tuple[str, str, str]:
    if not (name := next((each.name for each in recording.station.entries if each.kind == "bridge"), None)):
        raise InputError(f"{recording.path}: its station names no entry for the bridge")
    name = register.present(name)
    entry, day = register.get(name, BridgeItem), recording.utc(recording.last_s()).date()
    found = {"date": day, "by": "our own check", "certificate": recording.path.name[:100]}
    found["u_ratio"] = u_ratio = two_figures_up(u_ratio)
    if (earlier := entry.on(day)) and earlier.u_current_ratio is not None:
        found["u_current_ratio"] = earlier.u_current_ratio
    new = [] if found in read_toml(register.files[name]).get("calibrations", ()) else [found]
    return name, entry_text(register, register.files[name], {}, new), f"u_ratio = {u_ratio:g}, from {day}"


def _of_the_mantle(register: Register, recording: Recording, at_s: float) -> tuple[str, str, str]:
    water = recording.station.water
    entry = register.get(register.present(water.name if water else ""), CellEntry)
    day = max(filter(None, (entry.mantle_made, recording.utc(at_s).date())))
    text = entry_text(register, register.files[entry.name], {"mantle_made": day}, [])
    return entry.name, text, f"a mantle of {day}"


def enter_findings(laboratory: Laboratory, session: Path) -> str:
    """Says what was entered. A check that failed its limit is entered too, since that is how good the bridge is."""
    with laboratory.alone(), Recording(session) as recording:
        progress, register = recording.progress(), Register(laboratory.folder)
        if recording.simulated and not is_simulated(laboratory.folder):
            raise InputError(f"{session} is simulated, and so says nothing of your equipment")
        checks = [each.figures["u_ratio"] for each in progress.results if "u_ratio" in each.figures]
        mantles = [each.at_s for each in progress.measurements if each.label == NEW_MANTLE]
        if not (checks or mantles):
            raise InputError(f"{session} holds no finished bridge-check or water-mantle")
        name, text, what = (
            _of_the_bridge(register, recording, checks[-1])
            if checks
            else _of_the_mantle(register, recording, mantles[-1])
        )
        write_whole(register.files[name], text.encode())
    return f"The register's entry {name} now has {what}."
