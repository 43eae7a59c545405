"""A small laboratory whose sessions are written from given readings, and then treated like any others."""

import math
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from daq.laboratory.annealing import ANNEAL
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.assessment import Assessment
from daq.laboratory.jobs.ledger import Began
from daq.laboratory.jobs.record import closing_line, up_to_date
from daq.laboratory.jobs.thermometers.assessment import ThermometerAssessment
from daq.laboratory.jobs.thermometers.ordering import new_job
from daq.session.writer import SessionWriter
from daq.station.particulars import Particulars
from sequences.entries import End, Entry, FurnaceSample, SimulatedWith, Start, StepBegun, ZeroCurrent
from sequences.equipment import MAIN, WATER
from sequences.steps import Measure, Move, Ramp, Soak
from thermometry.fixed_points import fixed_point
from thermometry.self_heating import zero_current_ohm

JOB, THERMOMETER = "example", "SPRT"
# By step: R at 0.5 mA and at √2 times that.
READINGS_OHM = {
    "water as received": (25.500042, 25.500093),
    "anneal": (25.500042, 25.500093),
    "Zn point": (65.501892, 65.501948),
    "water after Zn": (25.500063, 25.500114),
    "Sn point": (48.263581, 48.263639),
    "water after Sn": (25.500071, 25.500122),
}
_CURRENT_MA, _NOISE_OHM = 0.5, 2e-6
_BEGAN = datetime(2026, 1, 5, 12, tzinfo=UTC)
_CALIBRATED = {"date": date(2025, 12, 1), "by": "no one: these values are invented", "certificate": "none"}


def _none_of(*names: str) -> list[dict[str, str]]:
    return [{"name": name, "negligible": "the example leaves it out"} for name in names]


def _cell(metal: str, offset_mK: float, u_mK: float, dof: float | None = None, **keys: Any) -> dict[str, Any]:
    calibration = {"t90_C": round(fixed_point(metal).t90_C + 1e-3 * offset_mK, 9), "u_mK": u_mK}
    left_out = _none_of("Cell drift", *(["Isotopes"] if metal == "H2O" else []))
    calibrations = [_CALIBRATED | calibration | ({"dof": dof} if dof else {})]
    return {
        "kind": "cell",
        "metal": metal,
        "u_depth_m": 0.005,
        **keys,
        "uncertainty": left_out,
        "calibrations": calibrations,
    }


def furnish(folder: Path, dof: float | None = None) -> Laboratory:
    """With the job that is still to be done. `dof` is that of both metal cells' values."""
    metal = {"sealed": False, "u_pressure_Pa": 200}
    bridge = {"u_ratio": 3e-8, "u_current_ratio": 0}
    entries: dict[str, dict[str, Any]] = {
        "water-cell": _cell("H2O", -0.076, 0.03, depth_m=0.265, u_heat_flux_mK=0.01),
        "Zn-cell": _cell(
            "Zn", -0.40, 0.35, dof, depth_m=0.17, pressure_Pa=102_000, u_heat_flux_mK=0.05, **metal
        ),
        "Sn-cell": _cell(
            "Sn", 0.15, 0.20, dof, depth_m=0.18, pressure_Pa=100_000, u_heat_flux_mK=0.03, **metal
        ),
        "bridge": {"kind": "bridge", "model": "F900", "calibrations": [_CALIBRATED | bridge]},
        "resistor": {
            "kind": "resistor",
            "u_ppm": 0.05,
            "calibrations": [_CALIBRATED | {"ohm": 100, "u_ppm": 0}],
        },
        THERMOMETER: {"kind": "thermometer", "max_C": 500, "uncertainty": _none_of("Oxidation")},
        "check": {"kind": "thermometer", "max_C": 500, "calibrations": [_CALIBRATED | {"r_tpw_ohm": 25.5}]},
    }
    bench = {
        "bridge": {"entry": "bridge", "address": "simulated bridge", "current_mA": _CURRENT_MA},
        "resistor": {"entry": "resistor"},
        "thermometer": {"entry": "check"},
        "furnace": {"model": "9114", "address": "simulated furnace"},
    }
    stations = {
        "water": {"water": {"entry": "water-cell"}},
        "zinc": {"cell": {"entry": "Zn-cell"}},
        "tin": {"cell": {"entry": "Sn-cell"}},
    }
    nowhere = {"name": "A worked example", "address": "No address"}
    laboratory = Laboratory.create(folder, Particulars(**nowhere, country="ZZ", conditions="23 °C"))
    for name, entry in entries.items():
        (folder / f"register/{name}.toml").write_text(tomli_w.dumps(entry | {"serial": f"{name} 1"}), "utf-8")
    for name, tables in stations.items():
        (folder / f"stations/{name}.toml").write_text(
            tomli_w.dumps({"name": name, **bench, **tables}), "utf-8"
        )
    new_job(laboratory, JOB, "water-Zn", [THERMOMETER], customer=nowhere, received=_BEGAN.date())
    return laboratory


def _entries(steps: list[Any], ohms: tuple[float, float], current_mA: float) -> list[Entry]:
    """What the recipe's steps would record. Every thermometer reads the same."""
    r0_ohm = zero_current_ohm(*ohms, _CURRENT_MA, _CURRENT_MA * math.sqrt(2))
    effect_ohm = (ohms[0] - r0_ohm) * (current_mA / _CURRENT_MA) ** 2
    unused: dict[str, Any] = dict.fromkeys(("t90_C", "u_mK", "effect_mK", "closure_ohm", "drift_ohm"), 0.0)
    found: list[Entry] = []
    t_s, furnace_C, thermometer, place = 0.0, 0.0, 1, MAIN
    for number, step in enumerate(steps, 1):
        t_s += 60
        about: dict[str, Any] = {"text": "", "expected_s": None, "operator_in_s": None, "molten": False}
        found.append(
            StepBegun(t_s=t_s, number=number, of=len(steps), name=step.name or "", do=step.do, **about)
        )
        match step:
            case Ramp(to_C=float(to_C)):
                furnace_C = to_C
            case Soak(name=name, for_h=float(for_h)) if name == ANNEAL:
                found += [
                    FurnaceSample(t_s=t_s + each_s, site=MAIN, t_C=furnace_C) for each_s in (0, 3600 * for_h)
                ]
                t_s += 3600 * for_h
            case Move():
                thermometer, place = step.thermometer or thermometer, WATER if step.to == WATER else MAIN
            case Measure():
                sizes: dict[str, Any] = {"r0_ohm": r0_ohm, "u_r0_ohm": _NOISE_OHM, "effect_ohm": effect_ohm}
                found.append(
                    ZeroCurrent(
                        t_s=t_s,
                        at_s=t_s,
                        thermometer=thermometer,
                        place=place,
                        closed=True,
                        **sizes,
                        **unused,
                    )
                )
    return [
        *found,
        End(
            t_s=t_s,
            status="complete",
            cause=None,
            reason=None,
            restart_from=None,
            safe=True,
            interrupted=False,
        ),
    ]


def do_step(assessment: Assessment, readings_ohm: Mapping[str, tuple[float, float]] = READINGS_OHM) -> None:
    """The job's next one."""
    state, step = assessment.state, assessment.next
    assert step
    started = _BEGAN + timedelta(days=(number := len(state.ended)))
    station = assessment.station(step, started.date())
    assert station.bridge
    assert station.resistor
    recipe = assessment.recipe(step, station)
    path = state.path(f"{state.name}-{number + 1:02}-{step.title.replace(' ', '-')}.sqlite")
    state.add(Began(session=path.name, step=step))
    writer = SessionWriter.create(path, batched=True)
    start = Start(
        session=path.stem,
        version=version("freezepoint"),
        started_utc=started.isoformat(),
        recipe=recipe.model_dump(mode="json"),
        station=station.model_dump(mode="json"),
        station_file=str(state.laboratory.station_path(assessment.station_name(step)).absolute()),
        resistor_ohm=station.resistor.ohm_on(started.date()),
        simulation=SimulatedWith({}, 0, []),
    )
    for entry in (start, *_entries(list(recipe.steps), readings_ohm[step.title], station.bridge.current_mA)):
        writer.write(entry)
    writer.close()
    state.add(closing_line(path, "complete"))


def do_job(
    folder: Path, readings_ohm: Mapping[str, tuple[float, float]] = READINGS_OHM
) -> ThermometerAssessment:
    """As far as it can go."""
    while (assessment := up_to_date(Laboratory(folder), JOB)).status == "ready":
        do_step(assessment, readings_ohm)
    assert isinstance(assessment, ThermometerAssessment)
    return assessment
