"""Writing a job for thermometers, with the limits, the currents and the resistors that suit them."""

import datetime
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from daq.laboratory.folder import Laboratory, refuse_retired
from daq.laboratory.jobs.file import (
    WATER_CHECK,
    Job,
    Measuring,
    free_path,
    job_ranges,
    needs,
    rated_C,
    stations_for,
    usual_anneal,
    write_new,
)
from daq.readers.points import point_named
from daq.station.equipment import ResistorEntry, ThermometerEntry
from daq.station.file import Station
from daq.station.wiring import unplugged_setup
from drivers.errors import SettingError
from drivers.roles import highest_reading_of
from sequences.inputs.validation import validate
from sequences.recipes.layout import raised
from thermometry.errors import InputError
from thermometry.its90 import reference_w

_LOW_OHM, _SPRT_OHM = 5.0, 25.5  # a high-temperature SPRT has 0.25 or 2.5 Ω
_CURRENTS_MA, _MOST_POWER_MW = (10.0, 5.0, 2.0), 0.07
_HEADROOM_K = 20.0  # a melt is read above its point
_LEAST_RATIO = 0.05  # at the water point: below this, too few of a bridge's digits are in use
# The Guide allows a high-temperature SPRT four times an SPRT's change over an anneal. The rest is our own.
_LIMITS = {
    "high-temperature": {"anneal_mK": 0.8, "water_step_mK": 1.2, "water_total_mK": 3.0},
    "silver": {"check_history_mK": 1.5},
    "secondary": {
        "as_received_mK": 100.0,
        "anneal_mK": 5.0,
        "water_step_mK": 5.0,
        "water_total_mK": 10.0,
        "consistency": 4.0,
        "redundant_mK": 20.0,
    },
}
_SECONDARY_CLOSURE_UOHM_PER_OHM = 0.4  # 0.1 mK


def _current_mA(stations: Sequence[Station], ohm: float, day: datetime.date) -> float | None:
    """More than usual for a low resistance, as far as each bridge can give it and each stated limit allows."""
    for current_mA in (e for e in _CURRENTS_MA if ohm < _LOW_OHM and 1e-3 * e**2 * ohm <= _MOST_POWER_MW):
        with suppress(InputError, SettingError):
            for station in stations:
                own = station.thermometer.model_copy(update={"current_mA": current_mA})
                (trial := station.model_copy(update={"thermometer": own})).check_currents()
                (setup := unplugged_setup(trial, day)).bridge.validate(raised(setup.settings_of(1)))
            return current_mA
    return None


def _measuring(laboratory: Laboratory, job: Job, entry: ThermometerEntry, day: datetime.date) -> Measuring:
    """One resistor serves all of a thermometer's points, so that its value cancels in W."""
    ohm = entry.station_keys(day)["r_tpw_ohm"]
    top_C = max(job.ranges.span_C[1] + _HEADROOM_K, job.anneal.at_C if job.anneal else 0.0, 30.0)
    stations = [laboratory.station(name, day) for name in job.stations.values()]
    setups = [unplugged_setup(each, day) for each in stations]
    current_mA = None if entry.current_mA else _current_mA(stations, ohm, day)
    least_ohm = (
        ohm * reference_w(min(top_C, 961.78)) / min(highest_reading_of(each.bridge) for each in setups)
    )
    is_fit = all(least_ohm < (each.resistor_ohm or 0.0) <= ohm / _LEAST_RATIO for each in setups)
    if entry.resistor or is_fit or not all(each.resistor for each in stations):
        return Measuring(current_mA=current_mA)
    resistors = laboratory.in_use(ResistorEntry)
    fitting = [(its_ohm, each.name) for each in resistors if (its_ohm := each.in_force(day).ohm) > least_ohm]
    is_better = fitting and any(
        not least_ohm < (e.resistor_ohm or 0.0) <= min(fitting)[0] * 1.01 for e in setups
    )
    return Measuring(current_mA=current_mA, resistor=min(fitting)[1] if is_better else None)


def _usual_keys(entries: Sequence[ThermometerEntry], day: datetime.date) -> dict[str, Any]:
    ohms = [each.station_keys(day)["r_tpw_ohm"] for each in entries]
    if len({each.grade for each in entries}) > 1:
        raise InputError("an SPRT and a secondary PRT have different limits; make a job for each kind")
    if entries[0].grade == "secondary":
        closure_uohm = max(2, round(_SECONDARY_CLOSURE_UOHM_PER_OHM * max(ohms)))
        return {"limits": _LIMITS["secondary"], "closure_uohm": closure_uohm}
    keys: dict[str, Any] = {"closure_uohm": 2.0 * max(1, round(max(ohms) / _SPRT_OHM))}
    return keys | {"limits": _LIMITS["high-temperature"] if max(ohms) < _LOW_OHM else {}}


def new_job(
    laboratory: Laboratory,
    name: str,
    range_name: str,
    thermometers: Sequence[str],
    stations: Mapping[str, str] | None = None,
    anneals: bool | None = None,
    **keys: Any,
) -> Path:
    """By default, SPRTs are annealed before a range; a water check and a secondary PRT have no anneal."""
    free_path(laboratory, name)
    thermometers = list(map(laboratory.in_use_as, thermometers))
    (low_C, top_C) = (ranges := job_ranges(range_name)).span_C
    most_C = rated_C(laboratory, thermometers, top_C, f"the top of {range_name}")
    entries = [laboratory.register.get(each, ThermometerEntry) for each in thermometers]
    for each in entries:
        if each.min_C is not None and each.min_C > low_C:
            raise InputError(f"{each.name} is rated down to {each.min_C:g} °C, which is above {range_name}")
    if anneals is None:
        anneals = "anneal" in keys or (bool(ranges.names) and entries[0].grade == "SPRT")
    today = datetime.datetime.now().astimezone().date()
    redundant = [point_named(each, "--redundant").symbol for each in keys.pop("redundant", ())]
    points = [*ranges.points, *redundant]
    document = {
        "range": "+".join(ranges.names) or WATER_CHECK,
        "thermometers": list(thermometers),
        "redundant": redundant,
        "received": today,
        "anneal": usual_anneal(top_C, most_C) if anneals else None,
        "stations": stations_for(laboratory, [*needs(anneals, points), *points], stations or {}),
    }
    usual = _usual_keys(entries, today)
    usual["limits"] = usual["limits"] | (_LIMITS["silver"] if "Ag" in points else {})
    job = validate(Job, document | usual | keys, f"job {name}")
    for station in job.stations.values():
        refuse_retired(laboratory.station_path(station))
    for point in job.stations.keys() & job.points:
        job.check(laboratory, point)
    chosen = {each.name: _measuring(laboratory, job, each, today) for each in entries}
    measuring = {name: each for name, each in chosen.items() if each != Measuring()} | job.measuring
    return write_new(laboratory, name, job.model_copy(update={"measuring": measuring}))
