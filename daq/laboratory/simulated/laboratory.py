"""Making a simulated laboratory, and the bench for each step of its jobs."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from daq.laboratory.folder import LOCK, Laboratory, write_whole
from daq.laboratory.history import History
from daq.laboratory.jobs.cell_file import CellJob
from daq.laboratory.jobs.file import job_names, job_path
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.jobs.state import AnyState
from daq.laboratory.simulated.furnishing import USUAL_WEEK, Furnisher, Week, points_of
from daq.laboratory.simulated.truth import CELLS, AsRegistered, Truth
from daq.paths import move
from daq.running.simulated.benches import furnace_like, station_for
from daq.running.simulated.in_process import Simulation
from daq.session.locks import in_turn, is_running
from daq.session.recording import Recording
from daq.station.file import Station
from daq.station.register import names_in
from drivers.strict import suggestion
from simulators.specs import BenchSpec, SiteSpec, ThermometerSpec
from simulators.unkind import unkind
from thermometry.coefficients import ARGON_RANGE, Ranges
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration

FAULTS = {
    "leaking-cell": "the hottest cell has gained gas since its value was assigned",
    "contaminated-cell": "the hottest cell has taken up impurities since its value was assigned",
    "strained": "the first thermometer is knocked before its second point",
    "swapped": "the first two thermometers are taken for each other at the coldest point",
    "oxidising": "every thermometer gains oxide below 550 °C, and loses it above 600 °C",
    "drifting": "every cell has drifted a little since its value was assigned",
    "unkind": "no ingot and no furnace is ideal",
    "late": "under a plan, the operator is sometimes up to three hours late",
}
_KNOCK_MK, _FURNACE_ERROR_K, _BARE_WELL = 2.0, 0.5, 1e-4
TRUTH = "simulation.json"
_LONGEST_JOB_DAYS = 30
_DAYS_AGO = 180  # when its first job begins, so that its certificates are not dated in the future


def _truth_path(folder: Path) -> Path:
    return folder / TRUTH


def is_simulated(folder: Path) -> bool:
    return _truth_path(folder).exists()


def clear(folder: Path) -> None:
    """Only a simulated laboratory is ever removed, and only once nothing is going on in it."""
    if not is_simulated(folder):
        raise InputError(f"{folder} is no simulated laboratory, and is left alone")
    if any(is_running(lock.with_suffix("")) for lock in folder.glob("*/**/*.lock") if lock.name != LOCK):
        raise InputError(f"something is still running in {folder.name}; stop it first")
    # It goes at once, so that a kill leaves no half of a laboratory.
    with TemporaryDirectory(prefix=".", dir=folder.parent, ignore_cleanup_errors=True) as bin_:
        move(folder, Path(bin_, "old"))


class SimulatedLaboratory:
    """Everything follows from the seed, so the truth is drawn again whenever it is needed."""

    def __init__(self, folder: Path, speed: float | None = None) -> None:
        try:
            kept = json.loads(_truth_path(folder).read_bytes())
            self.seed, self.faults = int(kept["seed"]), list(kept["faults"])
            named = map(names_in, folder.glob("register/*.toml"))
            first_names = {name: names[1] for names in named if names[1:] for name in names}
            self._truth = Truth(self.seed, self.faults, bool(kept["hot"]), first_names)
            self.is_rehearsal = bool(kept.get("rehearsal"))
            if self.is_rehearsal:
                self._truth = AsRegistered(self.seed, self.faults, True, {}, Laboratory(folder))
            self._began = datetime.fromisoformat(kept["began_utc"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{_truth_path(folder)} is damaged; begin again in a new folder") from None
        self._folder, self._speed = folder, speed

    @classmethod
    def prepare(
        cls,
        folder: Path,
        job: str | None,
        seed: int | None,
        faults: Sequence[str],
        speed: float | None = None,
        hot: bool = False,
        week: Week = USUAL_WEEK,
    ) -> "SimulatedLaboratory":
        """Make whatever is missing of the laboratory; and a job, if its name is a range, or like cell-Zn.

        A `hot` one can reach silver, whatever its first job is. With no job, a new one gets the `week`.
        """
        for fault in faults:
            if fault not in FAULTS:
                raise InputError(f"--fault: no fault {fault!r} for a job; {suggestion(fault, FAULTS)}")
        if not is_simulated(folder):
            if any(not each.name.startswith(".") for each in folder.glob("*")) and not is_simulated(folder):
                raise InputError(f"{folder} is in use; a simulated laboratory needs a new or empty folder")
            hot, then = (
                "Ag" in points_of(job or "water") or hot,
                datetime.now(UTC) - timedelta(days=_DAYS_AGO),
            )
            monday = then.replace(hour=8, minute=0, second=0) - timedelta(days=then.weekday())
            began = (then if job else monday).isoformat(timespec="seconds")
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
        if simulated.is_rehearsal:
            return simulated
        with in_turn(folder / LOCK):
            furnisher = Furnisher(folder, simulated._truth, simulated._began.date())
            if not (folder / "laboratory.toml").exists():
                furnisher.furnish() if job else furnisher.furnish_for(week)
            if job and not job_path(Laboratory(folder), job).exists():
                furnisher.add_job(job)
        return simulated

    def as_now(self, states: Sequence[AnyState], *others: str) -> dict[str, ThermometerSpec]:
        """The jobs' thermometers, with the strain and the oxide that their runs have left in them."""
        names = (*(name for each in states for name in each.job.thermometers), *others)
        specs = {name: self._truth.thermometer(name) for name in names}
        for state, began in ((job, e) for job in states for e in job.began if e.session in job.digests):
            with Recording(state.path(began.session), verify=False) as recording:
                made, stored = recording.start.simulation, recording.simulator_state() or {"bench": {}}
            for number, used in enumerate(
                [made.bench["thermometer"], *made.bench["others"]] if made else [], 1
            ):
                left = stored["bench"].get("thermometer" if number == 1 else f"thermometer {number}")
                for name in specs.keys() & {*began.step.thermometers, began.step.check}:
                    if left and specs[name].r_tpw_ohm == used["r_tpw_ohm"]:
                        strain_mK = left["strain_mK"] + left.get("trapped_mK", 0.0)
                        specs[name] = replace(
                            specs[name], strain_mK=strain_mK, oxide_mK=left.get("oxide_mK", 0.0)
                        )
        return specs

    def as_handed_over(
        self, states: Sequence[AnyState], step: Step, *others: str
    ) -> dict[str, ThermometerSpec]:
        """For a step, with any knock or mix-up. Those befall the laboratory's first job alone."""
        known = self.as_now(states, *others)
        for state in (e for e in states if len(states) == 1 or e.name == job_names(e.laboratory)[0]):
            first, *rest = state.job.thermometers
            earlier = [each.step for each in state.began if each.session in state.ended]
            if step.kind != "point":
                continue
            if "strained" in self.faults and [each.kind for each in earlier].count("point") == 1:
                known[first] = replace(known[first], strain_mK=known[first].strain_mK + _KNOCK_MK)
            is_first = not any((each.kind, each.point) == (step.kind, step.point) for each in earlier)
            if "swapped" in self.faults and rest and is_first and step.point == state.job.points[-1]:
                known[first], known[rest[0]] = known[rest[0]], known[first]
        return known

    def now_s(self) -> float:
        """A minute after all that has happened on its benches. A run on none of them is dated today."""
        digests = History(Laboratory(self._folder)).digests()
        ends_s = [each.ended_s + 60 for each in digests if each.recorded.station.get("entries")]
        return round(max([self._began.timestamp(), *ends_s]))

    def refuse_the_future(self) -> None:
        if self.now_s() + _LONGEST_JOB_DAYS * 86_400 > datetime.now(UTC).timestamp():
            raise InputError("its simulated days have nearly caught up with today; reset it, and begin again")

    def bench(self, state: AnyState, step: Step, station_on: Callable[[datetime], Station]) -> Simulation:
        started = datetime.fromtimestamp(self.now_s(), UTC)
        return self.bench_for([state], step, station_on(started), started, len(state.ended) + 1, self._speed)

    def bench_for(
        self,
        states: Sequence[AnyState],
        step: Step,
        station: Station,
        started: datetime,
        number: int,
        speed: float | None,
    ) -> Simulation:
        """For the same step of one job or several. `number` tells its noise from that of other runs."""
        known, state = self.as_handed_over(states, step, station.thermometer.name), states[0]
        truth, failing = self._truth, next(iter(state.job.points), "H2O")
        thermometer, *rest = (
            replace(
                known.get(each.name) or truth.thermometer(each.name),
                resistor_ohm=truth.resistor(own.name, own.ohm, number) if (own := each.resistor) else None,
            )
            for each in station.thermometers
        )
        spec = truth.bench(station, bool(station.cell and station.cell.metal == failing))
        water = truth.cell("H2O", station.water.name if station.water else "", failing == "H2O")
        spec = replace(
            spec,
            name=station.name,
            thermometer=thermometer,
            others=tuple(rest),
            second=SiteSpec(None, furnace_like(truth.annealing.furnace, second.furnace))
            if (second := station.second)
            else None,
            bridge=truth.bridge(number, station),
            room=station.room.model.upper() if station.room else "",
            water_error_K=water.now_C - fixed_point("water").t90_C,
        )
        if spec.cell and (step.cell or "unkind" in self.faults):
            spec = self._unkind(spec, number)
        if (
            station.scanner and station.bridge and not station.bridge.shared
        ):  # it has a simulated bridge to itself
            bridge = station.bridge.model_copy(update={"channel": 1})
            station = station.model_copy(update={"scanner": None, "bridge": bridge})
        if self.is_rehearsal:  # a bridge with several inputs has each thermometer on its own
            pairs = zip(station.thermometers, station_for(spec).thermometers, strict=True)
            main, *more = (each.model_copy(update={"channel": wired.channel}) for each, wired in pairs)
            station = station.model_copy(update={"thermometer": main, "other_thermometers": more})
        return Simulation(spec, 1000 * self.seed + number, speed, station=station, started=started)

    def _unkind(self, spec: BenchSpec, run: int) -> BenchSpec:
        """A bench keeps its traits, but each run finds the day at another hour."""
        spec = unkind(random := self._truth.draws("unkind", spec.name), spec)
        assert spec.cell
        is_bath = fixed_point(spec.cell.metal).t90_C < 100
        furnace = replace(
            spec.furnace,
            error_K=random.uniform(-1, 1) * _FURNACE_ERROR_K * (not is_bath),
            swing_peak_s=self._truth.draws("hour", run).uniform(0, 86_400),
        )
        bare = spec.cell.flux_without_mantle if is_bath else _BARE_WELL
        return replace(spec, furnace=furnace, cell=replace(spec.cell, flux_without_mantle=bare))

    def truth_of_cell(self, job: CellJob, name: str) -> dict[str, float | None]:
        """At the job's stretch of the plateau."""
        own_C, reference_C = (
            self._truth.cell(job.metal, each, True).at_C(job.stretch) for each in (name, job.reference)
        )
        return {"difference_mK": 1e3 * (own_C - reference_C) if job.reference else None, "t90_C": own_C}

    def truth(self, state: AnyState, name: str) -> dict[str, Any]:
        """The thermometer as the job left it. Strain adds the same resistance at every temperature."""
        spec = self.as_now([state])[name]
        sprt = Calibration(spec.r_tpw_ohm, spec.a, spec.b, spec.c, 0.0, spec.a_argon, spec.b_argon)
        excess_ohm = 1e-3 * spec.strain_mK * sprt.ohm_per_K(0.01)
        w = {
            point: (sprt.resistance_ohm(fixed_point(point).t90_C) + excess_ohm)
            / (spec.r_tpw_ohm + excess_ohm)
            for point in CELLS
        }
        names = ["water-Ag" if "Ag" in state.job.points else "water-Al"]
        names[:0] = [ARGON_RANGE] if any(fixed_point(each).is_cold for each in state.job.points) else []
        oxide_ohm = 1e-3 * spec.oxide_mK * sprt.ohm_per_K(0.01)
        return {"r_tpw_ohm": spec.r_tpw_ohm + excess_ohm + oxide_ohm, **Ranges(tuple(names)).fit(w)}
