"""A furnace is only read: nothing here writes to one."""

import math

from daq.check.causes import dialect_lines
from daq.check.findings import Findings
from daq.station.file import Instrument
from drivers.fluke.driver import FlukeFurnace
from drivers.roles import AsksOptionally, Furnace, FurnaceStatus, version_of
from sequences.equipment import Cell
from sequences.manual import ManualFurnace

_COARSE_K = 0.011
_CUTOUT_SLACK_K = 0.5  # of a cut-out that is shown in whole °F


async def check_furnace(
    log: Findings, part: str, furnace: Furnace, entry: Instrument, cell: Cell | None, seen_C: dict[str, float]
) -> None:
    """Its temperature goes into `seen_C`, for the thermometer to be compared with."""
    _range(log, part, furnace, cell)
    if isinstance(furnace, ManualFurnace):
        log.add("note", part, "link", "it is set by hand: confirm its units and its cut-out by eye")
        return
    try:
        await furnace.open()
        start_s = log.now_s
        seen_C[part] = await furnace.temperature_C()
        log.add("pass", part, "link", f"{seen_C[part]:.2f} °C, read in {log.now_s - start_s:.2f} s")
        if version := version_of(furnace):
            other = isinstance(furnace, FlukeFurnace) and entry.model not in version
            cure = f"The station says {entry.model}: check the model and the address."
            log.add("warn" if other else "pass", part, "identity", version, cure)
        status = await furnace.status()
    finally:
        await furnace.close()
    _display(log, part, furnace, entry, status)
    _cutout(log, part, furnace, status, cell)
    _lacks(log, part, furnace, status)
    if status.diverted:
        log.add(
            "fail",
            part,
            "set-point",
            f"it obeys {status.diverted}",
            "Select its first, local set-point at the panel.",
        )
    if status.program_running:
        log.add("fail", part, "program", "its own program is running", "Stop it at the panel.")
    else:
        log.add("pass", part, "program", f"none is running; the set-point is {status.setpoint_C:g} °C")


def _lacks(log: Findings, part: str, furnace: Furnace, status: FurnaceStatus) -> None:
    if isinstance(furnace, AsksOptionally) and (absent := sorted(furnace.optional.absent)):
        log.add(
            "note", part, "questions", f"it does not answer {', '.join(absent)}, which a run can do without"
        )
    if not status.has_ramp:
        log.add(
            "note", part, "ramp", "it has none, so a run steps its set-point; a run that dies leaves it there"
        )
    if (
        isinstance(furnace, FlukeFurnace)
        and (word := furnace.usual_word) not in (None, "", "in")
        and not status.tripped
    ):
        cure = "If it has tripped, reset it. " + dialect_lines(part, f'tripped_word = "{word}"')
        log.add("warn", part, "cut-out", f"its state is {word!r}, which is taken for not tripped", cure)


def _range(log: Findings, part: str, furnace: Furnace, cell: Cell | None) -> None:
    low_C, high_C = furnace.range_C
    reaches = cell is None or furnace.lowest_working_C <= cell.point.t90_C < high_C
    cure = "It does not work at the cell's fixed point: check the model and the metal."
    log.add("pass" if reaches else "fail", part, "limits", f"{low_C:g} to {high_C:g} °C", cure)


def _display(log: Findings, part: str, furnace: Furnace, entry: Instrument, status: FurnaceStatus) -> None:
    cure = "Set it to °C at the panel, so that it shows the same numbers as the program."
    log.add("pass" if status.unit == "C" else "warn", part, "units", f"it shows {status.unit}", cure)
    if isinstance(furnace, FlukeFurnace) and status.unit == "C" and status.resolution_K > _COARSE_K:
        decimals = round(-math.log10(status.resolution_K))
        if entry.dialect.get("setpoint_decimals") != decimals:
            text = f"the set-point is shown to {status.resolution_K:g} K"
            log.add("warn", part, "resolution", text, dialect_lines(part, f"setpoint_decimals = {decimals}"))


def _cutout(log: Findings, part: str, furnace: Furnace, status: FurnaceStatus, cell: Cell | None) -> None:
    if status.tripped:
        log.add(
            "fail", part, "cut-out", "it has tripped", "Find out why, let it cool, and reset it at the panel."
        )
    elif not furnace.cutout_on_bus:
        log.add("warn", part, "cut-out", "it is a separate unit, off the bus", "Confirm its setting by eye.")
    elif cell and status.cutout_C > cell.limit_C + _CUTOUT_SLACK_K:
        text = f"{status.cutout_C:g} °C, above the cell's limit of {cell.limit_C:g} °C"
        log.add("warn", part, "cut-out", text, "A run lowers it. Until then it does not protect the cell.")
    else:
        log.add("pass", part, "cut-out", f"{status.cutout_C:g} °C, not tripped")
