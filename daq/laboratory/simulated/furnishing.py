"""The register, the stations and the jobs that a simulated laboratory is given."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from daq.laboratory.folder import UPLOADS, Laboratory, write_whole
from daq.laboratory.jobs.cell_file import new_cell_job
from daq.laboratory.jobs.file import job_path, job_ranges
from daq.laboratory.jobs.thermometers.ordering import new_job
from daq.laboratory.simulated.truth import (
    CELLS,
    HIGH,
    SECONDARY,
    U_DEPTH_M,
    U_HEAT_FLUX_MK,
    U_RATIO,
    U_RESISTOR_PPM,
    U_STABILITY_PPM,
    Truth,
    cell_name,
)
from daq.readers.points import point_named
from daq.running.simulated.benches import furnace_table
from daq.station.hours import Hours
from daq.station.particulars import Particulars
from daq.station.register import names_in
from sequences.inputs.textfile import read_toml
from simulators.benches import BENCHES
from simulators.specs import FurnaceSpec
from thermometry.cells.slopes import BUILT_IN
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration

THERMOMETERS = ("SPRT-A", "SPRT-B", "SPRT-C", "SPRT-D", "SPRT-E")
_OWN_RESISTORS_OHM = {HIGH: 1.0, SECONDARY: 300.0}
_CELL_JOBS = ("cell", "recheck")
_CUSTOMER = {"name": "Simulated customer", "address": "No address"}
_ASSAYED = {"Fe": 0.5, "Si": 0.3, "Sn": 0.2}  # each one's share of the depression
_ASSAYS = ("supplier", "institute")


class Week(NamedTuple):
    """A laboratory with one bridge and working hours, and the orders that it starts with."""

    orders: Sequence[tuple[str, int]] = (
        ("water-Al", 2),
        ("water-Al", 2),
        ("water-Al", 1),
    )  # with their sizes
    has_scanner: bool = True


USUAL_WEEK = Week()


def points_of(job: str) -> list[str]:
    """A new simulated job is named by what it is to do."""
    kind, _, metal = job.partition("-")
    if kind.lower() in _CELL_JOBS:
        points = [point_named(metal, f"a simulated job for cells is named like {kind}-Zn, and").symbol]
    else:
        points = list(
            job_ranges(job.removeprefix(SECONDARY), "a new simulated job is named by its range, and").points
        )
    if lacking := [point for point in points if point not in (*CELLS, "H2O")]:
        raise InputError(
            f"the simulator has no cell for {' or '.join(lacking)}; use `job new`, and type that in"
        )
    return points


_CHANNELS = range(1, 10)


class Furnisher:
    """A file that is there already is kept."""

    def __init__(self, folder: Path, truth: Truth, began: date) -> None:
        self._folder, self._truth, self._began = folder, truth, began
        files = [each for place in ("register", "stations") for each in folder.glob(f"{place}/*.toml")]
        self._renamed = {(each.parent.name, name) for each in files for name in names_in(each)[1:]}
        bridges = (read_toml(each).get("bridge", {}) for each in folder.glob("stations/*.toml"))
        taken = {each["channel"] for each in bridges if "channel" in each}
        self._channels = [each for each in _CHANNELS if each not in taken] if taken else []  # of a scanner

    def _write(self, name: str, text: str) -> None:
        path = self._folder / name
        if not (path.exists() or (path.parent.name, path.stem) in self._renamed):
            path.parent.mkdir(exist_ok=True)
            write_whole(path, text.encode())

    def _enter(self, name: str, kind: str, calibration: dict[str, Any], **keys: Any) -> None:
        number = (
            len([each for place in ("register", "stations") for each in self._folder.glob(f"{place}/*.toml")])
            + 1
        )
        calibrated = {"date": self._began - timedelta(days=100), "by": "a simulated institute"}
        identity = {"kind": kind, "maker": "simulated", "serial": f"{1000 + number}", "interval_months": 24}
        calibrations = [calibrated | {"certificate": f"SIM-{number:03}"} | calibration]
        self._write(f"register/{name}.toml", tomli_w.dumps(identity | keys | {"calibrations": calibrations}))

    def _thermometer(self, name: str) -> Calibration:
        true = self._truth.thermometer(name)
        known = {"r_tpw_ohm": true.r_tpw_ohm, "a": round(true.a, 5), "b": round(true.b, 6)}
        if name.startswith(("check-Ar", "check-Hg")):
            known |= {"a_argon": round(true.a_argon or 0.0, 6), "b_argon": round(true.b_argon or 0.0, 6)}
        keys = {"model": "0.25 Ω SPRT" if name.startswith(HIGH) else "25 Ω SPRT", "max_C": true.max_C}
        keys |= {"model": "100 Ω PRT", "grade": "secondary"} if name.startswith(SECONDARY) else {}
        self._enter(name, "thermometer", known, **keys)
        return Calibration(true.r_tpw_ohm, true.a, true.b, true.c, 0.0, true.a_argon, true.b_argon)

    def _resistor(self, name: str, ohm: float) -> None:
        self._enter(name, "resistor", {"ohm": ohm, "u_ppm": U_RESISTOR_PPM}, u_ppm=U_STABILITY_PPM)

    def _station(self, name: str, furnace: FurnaceSpec | None, thermometer: str, **tables: Any) -> None:
        document: dict[str, Any] = {
            "name": f"simulated-{name}",
            "bridge": {"entry": "bridge", "address": "simulated bridge", "bandwidth_Hz": 0.2},
            "resistor": {"entry": "resistor"},
            "thermometer": {"entry": thermometer},
        }
        document |= {"furnace": furnace_table(f"{name} furnace", furnace)} if furnace else {}
        if self._channels:
            document["bridge"] |= {"channel": self._channels.pop(0), "shared": True}
            document["scanner"] = {"model": "SB148", "address": "simulated scanner"}
        self._write(f"stations/{name}.toml", tomli_w.dumps(document | tables))

    def _assays(self, name: str, point: str, impurity_K: float) -> list[str]:
        """Each finds its own amounts, as real ones do."""
        files = [f"{UPLOADS}/{name}-{by}.csv" for by in _ASSAYS] if point in BUILT_IN else []
        for file in files:
            random, slopes = self._truth.draws(file), BUILT_IN[point].by_element
            rows = (
                f"{element},{-1e9 * share * impurity_K / slopes[element].m_K * random.lognormvariate(0, 0.4):.3g}"
                for element, share in _ASSAYED.items()
            )
            self._write(file, "\n".join(["element,concentration (ng/g)", *rows, "Cu,<5", "Pb,<5", ""]))
        return files

    def _cell(self, point: str, is_reference: bool = False) -> None:
        true = self._truth.cell(point, name := cell_name(point, is_reference))
        known = {"t90_C": true.assigned_C, "u_mK": true.u_mK}
        own: dict[str, Any] = {"metal": point, "u_depth_m": U_DEPTH_M, "u_heat_flux_mK": U_HEAT_FLUX_MK}
        own["model"] = "sealed cell"
        if point == "H2O":
            return self._enter(name, "cell", known, depth_m=0.27, **own)
        check = self._thermometer(thermometer := f"check-{point}{'-reference' * is_reference}")
        known["check_w"] = round(
            check.resistance_ohm(true.then_C) / check.resistance_ohm(self._truth.cell("H2O").then_C), 8
        )
        own |= {"depth_m": true.spec().depth_m, "check_thermometer": thermometer, "purity_percent": 99.9999}
        self._enter(name, "cell", known, assays=self._assays(name, point, true.impurity_K), **own)
        station = fixed_point(point).name + "-reference" * is_reference
        return self._station(station, BENCHES[CELLS[point][0]].furnace, thermometer, cell={"entry": name})

    def _basics(self) -> None:
        self._enter("bridge", "bridge", {"u_ratio": U_RATIO, "u_current_ratio": 1e-4}, model="F900")
        self._resistor("resistor", self._truth.resistor_ohm)
        self._cell("H2O")
        for name in THERMOMETERS:
            self._thermometer(name)

    def _open(self, hours: Hours | None = None) -> None:
        """Last, as it marks the laboratory as whole."""
        place = {"name": "Simulated laboratory", "address": "No address: this laboratory does not exist"}
        particulars = Particulars(**place, country="ZZ", conditions="23 °C (simulated)", hours=hours)
        Laboratory.create(self._folder, particulars)

    def furnish_for(self, week: Week) -> None:
        self._basics()
        self._channels = list(_CHANNELS) * week.has_scanner
        for point in ("Al", "Zn", "Sn"):
            self._cell(point)
        self._station("annealing", self._truth.annealing.furnace, "check-Zn")
        self._station("water", None, "check-Zn", water={"entry": "water-cell"})
        names = (f"SPRT-{chr(ord('A') + at) if at < 26 else at + 1}" for at in count())
        for number, (range_name, size) in enumerate(week.orders, 1):
            for name in (own := list(islice(names, size))):
                self._thermometer(name)
            if not job_path(laboratory := Laboratory(self._folder), f"order-{number}").exists():
                new_job(laboratory, f"order-{number}", range_name, own, **self._keys(points_of(range_name)))
        self._open(Hours(time_zone="UTC"))

    def furnish(self) -> None:
        self._basics()
        for point in (e for e in CELLS if not fixed_point(e).is_cold and (e != "Ag" or self._truth.hot)):
            self._cell(point)
        self._station("annealing", self._truth.annealing.furnace, "check-Zn", water={"entry": "water-cell"})
        self._open()

    def _keys(self, metals: Sequence[str]) -> dict[str, Any]:
        procedures = {
            each: {
                "recipe": CELLS[each][0],
                "settings": {"soak_h": 2.0} if fixed_point(each).t90_C > 100 else {},
            }
            for each in metals
        }
        noisy = {"closure_uohm": 5.0} if "unkind" in self._truth.faults else {}  # its bridge has 1/f noise
        return {"customer": _CUSTOMER, "procedures": procedures, "received": self._began, **noisy}

    def add_job(self, name: str) -> None:
        kind, metals = name.partition("-")[0].lower(), [each for each in points_of(name) if each in CELLS]
        keys = self._keys(metals)
        if "Ag" in metals and not self._truth.hot:
            raise InputError(f"{self._folder} has no thermometers for silver; use a new folder")
        for point in metals:
            self._cell(point)
        if kind not in _CELL_JOBS:
            stations = {point: fixed_point(point).name for point in metals}
            prefix = SECONDARY if name.startswith(SECONDARY) else HIGH if "Ag" in metals else "SPRT-"
            for thermometer in (thermometers := [f"{prefix}A", f"{prefix}B"]):
                self._thermometer(thermometer)
            if ohm := _OWN_RESISTORS_OHM.get(prefix):
                self._resistor(f"resistor-{ohm:g}", ohm)
            new_job(Laboratory(self._folder), name, name.removeprefix(prefix), thermometers, stations, **keys)
            return
        self._cell(point := points_of(name)[0], is_reference=True)
        checks = [f"check-{point}", f"check-{point}-reference"] if metals else ["check-Ga", "check-In"]
        cells = [cell_name(point)], cell_name(point, True)
        new_cell_job(Laboratory(self._folder), name, *cells, checks, recheck=kind == "recheck", **keys)
