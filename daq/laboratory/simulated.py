"""A simulated laboratory. Its register is wrong by what it says it may be, and only this module knows how."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random
from typing import Any

import tomli_w

from daq.laboratory.folder import LOCK, Laboratory, write_whole
from daq.laboratory.jobs.file import job_path, new_job
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.jobs.state import JobState
from daq.readers.points import ranges_named
from daq.running.simulated.in_process import Simulation
from daq.session.locks import in_turn
from daq.session.recording import Recording
from daq.station.file import Station
from daq.station.particulars import Particulars
from drivers.strict import suggestion
from simulators.benches import BENCHES
from simulators.specs import ATMOSPHERE_PA, BenchSpec, BridgeSpec, Impurity, ThermometerSpec
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration, reference_w

FAULTS = {
    "leaking-cell": "the hottest cell has gained gas since its value was assigned",
    "strained": "the first thermometer is knocked before its second point",
    "swapped": "the first two thermometers are taken for each other at the coldest point",
    "oxidising": "every thermometer gains oxide below 550 °C, and loses it above 600 °C",
    "drifting": "every cell has drifted a little since its value was assigned",
}
THERMOMETERS = ("SPRT-A", "SPRT-B", "SPRT-C", "SPRT-D", "SPRT-E")
# The bench that lends each cell its shape, and the standard uncertainty of its assigned value in mK.
_CELLS = {
    "Ga": ("gallium", 0.1),
    "In": ("indium", 0.25),
    "Sn": ("tin", 0.3),
    "Zn": ("zinc-fluke", 0.5),
    "Al": ("aluminium-fluke", 0.9),
    "Ag": ("silver", 1.8),
}
_WATER_U_MK, _U_DEPTH_M, _U_HEAT_FLUX_MK, _IMPURITY_K, _FLUX = 0.04, 0.005, 0.02, 6e-5, 1e-5
_U_RATIO, _U_RESISTOR_PPM, _U_STABILITY_PPM, _RESISTOR_OHM = 2e-8, 0.3, 0.05, 100.0
_LEAK_PA, _KNOCK_MK = 40e3, 2.0
_OXIDATION_MK_PER_H, _U_DRIFT_MK, _WATER_DRIFT_MK = (0.01, 0.06), 0.15, -0.006
_DAYS_AGO = 180  # when its first job begins, so that its certificates are not dated in the future


def _truth_path(folder: Path) -> Path:
    return folder / "simulation.json"


def is_simulated(folder: Path) -> bool:
    return _truth_path(folder).exists()


class SimulatedLaboratory:
    """Everything follows from the seed, so the truth is drawn again whenever it is needed."""

    def __init__(self, folder: Path, speed: float | None = None) -> None:
        try:
            kept = json.loads(_truth_path(folder).read_bytes())
            self.seed, self.faults, self._hot = int(kept["seed"]), list(kept["faults"]), bool(kept["hot"])
            self._began = datetime.fromisoformat(kept["began_utc"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{_truth_path(folder)} is damaged; begin again in a new folder") from None
        self._folder, self._speed = folder, speed

    @classmethod
    def prepare(
        cls, folder: Path, job: str, seed: int | None, faults: Sequence[str], speed: float | None = None
    ) -> "SimulatedLaboratory":
        """Make whatever is missing of the laboratory; and a job, if its name is a range."""
        for fault in faults:
            if fault not in FAULTS:
                raise InputError(f"--fault: no fault {fault!r} for a job; {suggestion(fault, FAULTS)}")
        if not is_simulated(folder):
            if any(not each.name.startswith(".") for each in folder.glob("*")) and not is_simulated(folder):
                raise InputError(f"{folder} is in use; a simulated laboratory needs a new or empty folder")
            hot = "Ag" in ranges_named(job, "a new simulated job is named by its range, and").points
            began = (datetime.now(UTC) - timedelta(days=_DAYS_AGO)).isoformat(timespec="seconds")
            folder.mkdir(parents=True, exist_ok=True)
            kept = {"seed": seed or 0, "faults": list(faults), "hot": hot, "began_utc": began}
            with in_turn(folder / LOCK):
                if not is_simulated(folder):
                    write_whole(_truth_path(folder), json.dumps(kept).encode())
        simulated = cls(folder, speed)
        if seed not in (None, simulated.seed) or (faults and list(faults) != simulated.faults):
            raise InputError(
                f"{folder} was made with --seed {simulated.seed} and its own faults; use a new folder"
            )
        with in_turn(folder / LOCK):
            if not (folder / "laboratory.toml").exists():
                simulated._furnish()
            if not job_path(laboratory := Laboratory(folder), job).exists():
                simulated._add_job(laboratory, job)
        return simulated

    def _draws(self, *of: object) -> Random:
        return Random(f"{self.seed}/laboratory/{of}")

    def _thermometer(self, name: str) -> ThermometerSpec:
        """As it arrives. The laboratory's own are free of strain."""
        random = self._draws(name)
        return replace(
            BENCHES["zinc-fluke"].thermometer,
            r_tpw_ohm=round(random.uniform(25.2, 25.8), 6),
            a=random.uniform(-3e-4, -1e-4),
            b=random.uniform(-1.5e-5, -0.5e-5),
            c=random.uniform(0, 2e-6),
            max_C=1000.0 if self._hot else 680.0,
            self_heating_K=random.uniform(1e-3, 3e-3),
            strain_mK=0.0 if name.startswith("check-") else random.uniform(0.1, 1.2),
            oxidation_mK_per_h=random.uniform(*_OXIDATION_MK_PER_H) if "oxidising" in self.faults else 0.0,
        )

    def _cell(self, point: str) -> tuple[float, float]:
        """Its assigned value, and how much warmer than that it really is."""
        random, u_mK = self._draws(point), _CELLS[point][1] if point in _CELLS else _WATER_U_MK
        head_mK = 1e3 * _U_DEPTH_M * fixed_point(point).dT_dh_K_per_m
        error_mK = sum(random.gauss(0, each) for each in (u_mK, abs(head_mK), _U_HEAT_FLUX_MK))
        return round(fixed_point(point).t90_C - random.uniform(0, 1e-3 * u_mK), 5), 1e-3 * error_mK

    def _cell_C(self, point: str) -> float:
        """As it really is now."""
        random = self._draws("drift", point)
        drift_mK = random.uniform(_WATER_DRIFT_MK, 0) if point == "H2O" else random.gauss(0, _U_DRIFT_MK)
        return sum(self._cell(point)) + (1e-3 * drift_mK if "drifting" in self.faults else 0.0)

    @property
    def _resistor_ohm(self) -> float:
        return _RESISTOR_OHM * (1.5 if self._hot else 1.0)

    def _furnish(self) -> None:
        calibrated = {"date": self._began.date() - timedelta(days=100), "by": "a simulated institute"}
        files: dict[str, dict[str, Any]] = {}

        def enter(name: str, kind: str, calibration: dict[str, Any], **keys: Any) -> None:
            calibration = calibrated | {"certificate": f"SIM-{len(files) + 1:03}"} | calibration
            identity = {
                "kind": kind,
                "maker": "simulated",
                "serial": f"{1001 + len(files)}",
                "interval_months": 24,
            }
            files[f"register/{name}"] = identity | keys | {"calibrations": [calibration]}

        def enter_thermometer(name: str) -> Calibration:
            true = self._thermometer(name)
            known = {"r_tpw_ohm": true.r_tpw_ohm, "a": round(true.a, 5), "b": round(true.b, 6)}
            enter(name, "thermometer", known, model="25 Ω SPRT", max_C=true.max_C)
            return Calibration(true.r_tpw_ohm, true.a, true.b, true.c)

        cell = {"u_depth_m": _U_DEPTH_M, "u_heat_flux_mK": _U_HEAT_FLUX_MK}
        enter("bridge", "bridge", {"u_ratio": _U_RATIO, "u_current_ratio": 1e-4}, model="F900")
        enter(
            "resistor",
            "resistor",
            {"ohm": self._resistor_ohm, "u_ppm": _U_RESISTOR_PPM},
            u_ppm=_U_STABILITY_PPM,
        )
        enter(
            "water-cell",
            "cell",
            {"t90_C": self._cell("H2O")[0], "u_mK": _WATER_U_MK},
            metal="H2O",
            depth_m=0.27,
            **cell,
        )
        for name in THERMOMETERS:
            enter_thermometer(name)

        def station(name: str, furnace: str, thermometer: str, **tables: Any) -> None:
            files[f"stations/{name}"] = {
                "name": f"simulated-{name}",
                "bridge": {"entry": "bridge", "address": "simulated bridge", "bandwidth_Hz": 0.2},
                "resistor": {"entry": "resistor"},
                "thermometer": {"entry": thermometer},
                "furnace": {"model": furnace, "address": "simulated furnace"},
                **tables,
            }

        for point, (bench, u_mK) in _CELLS.items():
            spec, (assigned_C, error_K) = BENCHES[bench], self._cell(point)
            if spec.cell and (point != "Ag" or self._hot):
                check = enter_thermometer(f"check-{point}")
                water_ohm = check.resistance_ohm(sum(self._cell("H2O")))
                check_w = round(check.resistance_ohm(assigned_C + error_K) / water_ohm, 8)
                own = {
                    "metal": point,
                    "depth_m": spec.cell.depth_m,
                    "check_thermometer": f"check-{point}",
                    **cell,
                }
                enter(f"{point}-cell", "cell", {"t90_C": assigned_C, "u_mK": u_mK, "check_w": check_w}, **own)
                station(
                    fixed_point(point).name,
                    spec.furnace.model,
                    f"check-{point}",
                    cell={"entry": f"{point}-cell"},
                )
        station("annealing", self._annealing.furnace.model, "check-Zn", water={"entry": "water-cell"})
        for name, document in files.items():
            (path := self._folder / f"{name}.toml").parent.mkdir(exist_ok=True)
            write_whole(path, tomli_w.dumps(document).encode())
        place = {
            "name": "Simulated laboratory",
            "address": "No address: this laboratory does not exist",
            "country": "ZZ",
        }
        Laboratory.create(self._folder, Particulars(**place, conditions="23 °C (simulated)"))

    @property
    def _annealing(self) -> BenchSpec:
        return replace(BENCHES["silver" if self._hot else "zinc-fluke"], cell=None)

    def _add_job(self, laboratory: Laboratory, name: str) -> None:
        ranges = ranges_named(name, "a new simulated job is named by its range, and")
        if lacking := [point for point in ranges.points if point not in _CELLS]:
            raise InputError(
                f"the simulator has no cell for {' or '.join(lacking)}; use `job new`, and type that in"
            )
        procedures = {
            point: {"recipe": _CELLS[point][0], "settings": {"soak_h": 2.0} if point != "Ga" else {}}
            for point in ranges.points
        }
        customer = {"name": "Simulated customer", "address": "No address"}
        new_job(
            laboratory,
            name,
            name,
            THERMOMETERS[:2],
            customer=customer,
            procedures=procedures,
            received=self._began.date(),
        )

    def _as_now(self, state: JobState, *others: str) -> dict[str, ThermometerSpec]:
        """The job's thermometers, with the strain and the oxide that its runs have left in them."""
        specs = {name: self._thermometer(name) for name in (*state.job.thermometers, *others)}
        for began in (each for each in state.began if each.session in state.digests):
            with Recording(state.laboratory.place("sessions") / began.session, verify=False) as recording:
                made, stored = recording.start.simulation, recording.simulator_state() or {"bench": {}}
            for number, used in enumerate(
                [made.bench["thermometer"], *made.bench["others"]] if made else [], 1
            ):
                left = stored["bench"].get("thermometer" if number == 1 else f"thermometer {number}")
                for name, spec in specs.items():
                    if left and spec.r_tpw_ohm == used["r_tpw_ohm"]:
                        specs[name] = replace(
                            spec, strain_mK=left["strain_mK"], oxide_mK=left.get("oxide_mK", 0.0)
                        )
        return specs

    def _bridge(self, number: int) -> BridgeSpec:
        ohm = self._resistor_ohm * (1 + 1e-6 * self._draws("resistor").gauss(0, _U_RESISTOR_PPM))
        ohm *= 1 + 1e-6 * self._draws("resistor", number).gauss(0, _U_STABILITY_PPM)
        errors = []
        for point in ("H2O", *_CELLS):
            ratio, error = (
                25.5 * reference_w(fixed_point(point).t90_C) / ohm,
                self._draws("bridge", point).gauss(0, _U_RATIO),
            )
            errors += [(0.98 * ratio, error), (1.02 * ratio, error)]
        return BridgeSpec("F900", resistor_ohm=ohm, nonlinearity=tuple(errors))

    def bench(self, state: JobState, step: Step, station_on: Callable[[datetime], Station]) -> Simulation:
        ends_s = [each.ended_s for each in state.history.naming("resistor")]
        started = datetime.fromtimestamp(round(max([self._began.timestamp(), *ends_s]) + 60), UTC)
        station, number = station_on(started), len(state.ended) + 1
        known = self._as_now(state, station.thermometer.name)
        names, (first, *others) = [each.name for each in station.thermometers], state.job.thermometers
        earlier = [each.step for each in state.began if each.session in state.ended]
        if (
            "strained" in self.faults
            and step.kind == "point"
            and [e.kind for e in earlier].count("point") == 1
        ):
            known[first] = replace(known[first], strain_mK=known[first].strain_mK + _KNOCK_MK)
        is_first = not any((each.kind, each.point) == (step.kind, step.point) for each in earlier)
        if (
            "swapped" in self.faults
            and others
            and is_first
            and (step.kind, step.point) == ("point", state.job.points[-1])
        ):
            known[first], known[others[0]] = known[others[0]], known[first]
        thermometer, *rest = (known.get(name) or self._thermometer(name) for name in names)
        spec = self._annealing
        if station.cell:
            spec, point = BENCHES[_CELLS[station.cell.metal][0]], station.cell.point
            assert spec.cell
            impurity_K = min(_IMPURITY_K, spec.cell.impurities[0].depression_K)
            # In this simulator, pressure is what sets a pure cell's temperature.
            pressure_Pa = (
                ATMOSPHERE_PA + (self._cell_C(point.symbol) - point.t90_C + impurity_K) / point.dT_dp_K_per_Pa
            )
            if "leaking-cell" in self.faults and point.symbol == state.job.points[0]:
                pressure_Pa += _LEAK_PA
            # The heat flux that the register states is among the draws, so the well itself lets little in.
            cell = replace(spec.cell, flux_with_mantle=_FLUX, flux_without_mantle=_FLUX)
            impurities = (Impurity(0.0, impurity_K),)
            spec = replace(spec, cell=replace(cell, pressure_Pa=pressure_Pa, impurities=impurities))
        spec = replace(
            spec,
            name=station.name,
            thermometer=thermometer,
            others=tuple(rest),
            bridge=self._bridge(number),
            water_error_K=self._cell_C("H2O") - fixed_point("water").t90_C,
        )
        return Simulation(spec, 1000 * self.seed + number, self._speed, station=station, started=started)

    def truth(self, state: JobState, name: str) -> dict[str, float]:
        """The thermometer as the job left it. Strain adds the same resistance at every temperature."""
        spec = self._as_now(state)[name]
        sprt = Calibration(spec.r_tpw_ohm, spec.a, spec.b, spec.c)
        excess_ohm = 1e-3 * spec.strain_mK * sprt.ohm_per_K(0.01)
        w = {
            point: (sprt.resistance_ohm(fixed_point(point).t90_C) + excess_ohm)
            / (spec.r_tpw_ohm + excess_ohm)
            for point in ("Sn", "Zn", "Al")
        }
        oxide_ohm = 1e-3 * spec.oxide_mK * sprt.ohm_per_K(0.01)
        return {"r_tpw_ohm": spec.r_tpw_ohm + excess_ohm + oxide_ohm, **ranges_named("water-Al").fit(w)}
