"""What is wrong with an entry of the register, found when it is entered and not when a bench needs it."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from daq.station.equipment import BridgeItem, Calibrated, CellEntry, Entry, ResistorEntry, ThermometerEntry
from drivers.described.description import built_in
from drivers.errors import SettingError
from drivers.models import bridge_model
from sequences.equipment import Cell, Resistor, Thermometer
from sequences.inputs.validation import FieldError, Location, cause_of, place_text
from thermometry.fixed_points import fixed_point

FIRST_YEAR = 1950
Faults = Iterator[tuple[Location, str]]


def unlikely(day: date) -> str | None:
    """Why a calibration cannot have been made on that day."""
    if day > datetime.now(UTC).date() + timedelta(days=1):  # it is tomorrow already, somewhere
        return f"{day} is in the future; if it is not, set this computer's clock"
    if day.year < FIRST_YEAR:
        return f"{day} is before {FIRST_YEAR}; write the whole year first, like 2026-01-31"
    return None


def _dates(entry: Entry, issued: Sequence[Calibrated]) -> Faults:
    for index, each in enumerate(entry.calibrations):
        place = "calibrations", index, "date"
        if why := unlikely(each.date):
            yield place, why
        elif any(other.date == each.date for other in entry.calibrations[:index]):
            yield place, f"another calibration is of {each.date} too; keep the one that is right"
        elif ours := [own for own in issued if own.date == each.date and own.certificate != each.certificate]:
            yield (
                place,
                f"our own certificate {ours[0].certificate} is of {each.date} too, and counts already",
            )
        elif each.due and each.due < each.date:
            yield ("calibrations", index, "due"), f"{each.due} is before the calibration itself"


def _on_a_bench(entry: Entry, day: date, bench_gives: dict[str, Any]) -> None:
    """Raises what a station would, were it to name this entry on that day."""
    keys = bench_gives | {key: value for key, value in entry.station_keys(day).items() if value is not None}
    match entry:
        case ThermometerEntry():
            _ = Thermometer(**keys).calibration
        case ResistorEntry():
            Resistor(**keys)
        case CellEntry() if entry.metal != "H2O":
            if (cell := Cell(**keys)).limit_C <= cell.point.t90_C:
                raise ValueError(f"max_C must be above the {cell.point.name} point")
        case BridgeItem() if not (built_in(entry.model) or entry.model.lower().endswith(".toml")):
            bridge_model(entry.model)


def _for_benches(entry: Entry, bench_gives: dict[str, Any]) -> Faults:
    for index, day in enumerate([each.date for each in entry.calibrations] or [date.max]):
        own: Location = ("calibrations", index) if entry.calibrations else ()
        try:
            _on_a_bench(entry, day, bench_gives)
        except ValidationError as errors:
            for error in errors.errors():
                is_the_entrys = not error["loc"] or error["loc"][0] in type(entry).model_fields
                yield (*(() if is_the_entrys else own), *error["loc"]), cause_of(error)
        except (ValueError, SettingError) as error:
            yield own if isinstance(entry, ThermometerEntry) else (), str(error)


def _terms(entry: Entry) -> Faults:
    for index, term in enumerate(entry.uncertainty):
        if isinstance(entry, CellEntry) and term.point not in (None, entry.metal):
            yield ("uncertainty", index, "point"), f"this is a {fixed_point(entry.metal).name} cell"


def refuse_unfit(entry: Entry, issued: Sequence[Calibrated], path: Path, alone: bool = False) -> None:
    """Unless the entry is to stand `alone`, a station may yet give the temperatures of a resistor."""
    lent = not alone and isinstance(entry, ResistorEntry)
    bench_gives = {"bath_C": 23.0, "calibrated_at_C": 23.0} if lent else {}
    faults = dict([*_dates(entry, issued), *_terms(entry)]) or dict(_for_benches(entry, bench_gives))
    for place, why in faults.items():
        raise FieldError(": ".join(filter(None, (str(path), place_text(place), why))), faults)
