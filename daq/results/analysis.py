"""From sessions and logs to events, plateau figures and curve-based corrections."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from daq.results.curves.figures import Options, means_over
from daq.results.curves.session import replayed, session_curves
from daq.results.summary import summarise
from daq.session.recording import Recording, is_sqlite
from thermometry.curves.fits import Fit
from thermometry.curves.freeze import Freeze
from thermometry.errors import InputError, OptionError
from thermometry.fixed_points import fixed_point

__all__ = ["Fit", "Freeze", "Options", "analyse", "curves_of"]


def curves_of(recording: Recording) -> list[Freeze]:
    return session_curves(replayed(recording)).freezes


def checked_metal(options: Options) -> str | None:
    sizes = {"--band": options.band_mK, "--r-tpw": options.r_tpw_ohm, "--resistor": options.resistor_ohm}
    for flag, size in sizes.items():
        if size is not None and not 0 < size < math.inf:
            raise OptionError(f"{flag} must be above 0, not {size}", flag.removeprefix("--"))
    try:
        return fixed_point(options.metal).symbol if options.metal else None
    except ValueError as error:
        raise OptionError(f"--metal: {error}", "metal") from None


def _one(path: Path, options: Options, metal: str | None) -> dict[str, Any]:
    if not is_sqlite(path):
        from daq.results.curves.log import analyse_log

        return analyse_log(path, options)
    with Recording(path) as recording:
        cell = recording.station.cell
        if metal and cell and cell.metal != metal:
            raise InputError(f"--metal is {options.metal}, but the cell in {path} is {cell.point.name}")
        return summarise(recording, options)


def analyse(paths: Sequence[Path], options: Options = Options()) -> dict[str, Any]:  # noqa: B008 (frozen)
    """Of several files, the events are those of the largest rebound, and the means are over every curve."""
    if not paths:
        raise InputError("give at least one session or log")
    metal = checked_metal(options)
    files = [_one(Path(path), options, metal) for path in paths]
    if len(files) == 1:
        return files[0]
    if len(metals := sorted({file["metal"] for file in files if file["metal"]})) > 1:
        raise InputError(f"the files are of different metals ({', '.join(metals)}): analyse them apart")
    freezes = [freeze | {"file": file["session"]} for file in files for freeze in file["freezes"]]
    return max(files, key=lambda file: file["supercool_K"] or 0.0) | {
        "status": next((file["status"] for file in files if file["status"] != "complete"), "complete"),
        "simulated": any(file["simulated"] for file in files),
        "readings": sum(file["readings"] for file in files),
        "freezes": freezes,
        **means_over(freezes),
        "notes": [f"{file['session']}: {note}" for file in files for note in file["notes"]],
        "files": files,
    }
