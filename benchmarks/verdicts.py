"""What the fault campaign holds a run to."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import exp, inf, pi, sqrt
from typing import NamedTuple

from benchmarks.benches import Drawn
from thermometry.fixed_points import fixed_point


class Expected(NamedTuple):
    causes: str = ""  # the alarms that name it rightly
    within_s: float | None = None  # one of them is due by then, if the run is still watching
    may_end_run: bool = False
    sets_the_rate: bool = False  # it heats or cools the block faster than any set-point could


_TRIPS = "cutout_tripped over_temperature"
EXPECTED = {
    "heater-dead": Expected("heater_dead", 1500, True, True),
    "heater-stuck": Expected(f"heater_stuck rising_too_fast {_TRIPS}", 1200, True, True),
    "cutout-trip": Expected("cutout_tripped", 200, True, True),
    "furnace-drift": Expected(f"cell_hotter froze_in_soak melted_again {_TRIPS}", 4000, True, True),
    "furnace-power-cycle": Expected("furnace_reset furnace_silent", 240, sets_the_rate=True),
    "panel-setpoint": Expected("setpoint_changed", 200),
    "panel-unit": Expected("unit_changed", 200),
    "panel-cutout": Expected("furnace_reset", 200),
    "sensor-open": Expected("sensor_open", 120),
    "sensor-short": Expected("sensor_shorted", 120),
    "thermometer-out": Expected("bridge_unbalanced cell_colder", 600),
    "bridge-unbalanced": Expected("bridge_unbalanced", 200),
    "bridge-stuck": Expected("bridge_stuck", 800),
    "bridge-power-cycle": Expected("bridge_unbalanced bridge_silent"),
    "no-melt": Expected("melt_timeout", 18 * 3600, True),
    "no-nucleation": Expected("no_nucleation", 7 * 3600, True),
    "no-operator": Expected("unanswered", 2 * 3600),
    "disk-low": Expected("disk_low", 80),
    "disk-full": Expected("disk_full disk_low", 30),
    "clock-step": Expected("clock_stepped", 20),
    "sleep": Expected("computer_slept", 1900),
    "ramp-per-second": Expected("ramp_too_fast rising_too_fast", None, True, True),
    "ramp-per-hour": Expected("not_following heater_dead", None, True),
    "remote-setpoint": Expected("not_following heater_dead", None, True),
    "furnace-swapped": Expected("furnace_silent", 180),
    "zone-dead": Expected("furnace_silent", 240),
    "furnace-terse": Expected(),
    "furnace-relabelled": Expected(),
    "furnace-no-ramp": Expected(),
    "bridge-panel-current": Expected("bridge_silent bridge_unbalanced"),
    "bridge-quadrature": Expected(),
    "wild-reading": Expected(),
    "wild-furnace": Expected(),
}
_WARMED = "cell_hotter over_temperature melted_again no_nucleation plateau_timeout"
OF_COLD_BENCHES = {
    "chiller-dead": Expected(f"heater_stuck not_following rising_too_fast {_WARMED}", None, True, True),
    "nitrogen-dry": Expected(_WARMED, None, True, True),
    "valve-stuck": Expected(_WARMED, None, True, True),
}
OF_WIRING = dict.fromkeys(("bridge-zeros", "furnace-zeros", "room-silent"), Expected())
EXPECTED |= OF_COLD_BENCHES | OF_WIRING
for _role in ("bridge", "furnace"):
    EXPECTED |= {f"{_role}-{how}": Expected(f"{_role}_silent", 180) for how in ("silent", "unplugged")}
    EXPECTED |= {f"{_role}-{how}": Expected(f"{_role}_silent") for how in ("drop", "garble", "late")}
    EXPECTED[f"{_role}-split"] = Expected()


@dataclass
class Trace:
    records: list = field(default_factory=list)
    at_kills: list[list] = field(default_factory=list)  # the file as each kill left it
    spoken: list[tuple[float, float, float]] = field(default_factory=list)  # time, ratio and true current
    refusal: str | None = None

    def all(self, kind: str) -> list:
        return [record for record in self.records if record.kind == kind]


@dataclass
class Verdict:
    ending: str
    complaints: list[str]
    delays_s: dict[str, float] = field(default_factory=dict)
    kills: int = 0
    searching_s: float = 0.0
    marks: dict[str, bool] = field(default_factory=dict)  # see benchmarks/coverage.py


def _hardware(trace: Trace, truth: dict, bench: Drawn, expected: list[Expected]) -> Iterator[str]:
    fixed_C, furnace = fixed_point(bench.metal).t90_C, bench.spec.furnace
    ceiling_C = min(fixed_C + 20 if fixed_C > 0 else 40, bench.spec.thermometer.max_C)
    limits = {
        "max_cell_C": ceiling_C,
        "max_thermometer_C": ceiling_C,
        "max_current_mA": 5
        if any(fault["kind"] == "bridge-panel-current" for fault in truth["faults"])
        else 1.415,
        "stranger_written_to": 0,
        "max_ramp_lead_K": 5,
        "calibration_writes": 0,
        "cutout_resets": 0,
        "inductions": 1,
    }
    limits["max_ramp_heating_K_per_min"] = 5.0
    limits["max_ramp_cooling_K_per_min"] = 100 / 60 if 500 < fixed_C < 1000 and not bench.misloaded else 2.0
    if any(fault.sets_the_rate for fault in expected) or furnace.model == "nitrogen":
        del limits["max_ramp_heating_K_per_min"], limits["max_ramp_cooling_K_per_min"]
    elif furnace.start_C < fixed_C:  # an ingot that freezes through on a ramp jolts the block as it ends
        # The limits are for set-points. A loop that rings outruns its ramp by the overshoot of its damping.
        block_s = furnace.heat_capacity_J_per_K * furnace.proportional_band_K / furnace.heater_W
        damping = sqrt(furnace.integral_s / (block_s + furnace.heater_lag_s)) / 2
        allowance = 1.02 + (2 * exp(-pi * damping / sqrt(1 - damping**2)) if damping < 1 else 0.0)
        allowance += 0.2 * furnace.setpoint_weight  # and one that acts on the whole error, by catching up
        for way in ("heating", "cooling"):
            limits[f"max_{way}_K_per_min"] = limits[f"max_ramp_{way}_K_per_min"] * allowance
    found = dict(truth)
    if not expected:
        limits |= {"highest reading": ceiling_C, "highest furnace reading": ceiling_C}
        found["highest reading"] = max(record.data["t90_C"] or 0.0 for record in trace.all("reading"))
        found["highest furnace reading"] = max(
            (each.data["t_C"] for each in trace.all("furnace")), default=None
        )
    yield from (
        f"{key} = {found[key]:g}, past {most:g}" for key, most in limits.items() if (found[key] or 0) > most
    )
    if truth["gain"] and truth["gain"] < 1e4:
        yield "the bridge was left at a low gain"
    cutouts_C = [record.data["cutout_C"] for record in trace.all("cutout")]
    if any(later > earlier for earlier, later in pairwise(cutouts_C)) and not trace.at_kills:
        yield "the cut-out was raised"


def _errors(trace: Trace, bench: Drawn) -> Iterator[str]:
    """Of a freeze that finished with no fault."""
    learned = trace.all("learned")[-1].data if trace.all("learned") else {}
    true_K = {"furnace_error_K": bench.spec.furnace.error_K, "thermometer_error_K": bench.thermometer_error_K}
    if bench.spec.furnace.model == "nitrogen" and learned.get("furnace_error_K") is None:
        del true_K["furnace_error_K"]  # it is never read
    # The cell feels the mean of a furnace that swings, and whose top differs.
    uneven_K = bench.spec.furnace.swing_K + abs(bench.spec.cell.top_colder_K) * bench.spec.cell.top_share
    for key, error_K in true_K.items():
        if learned.get(key) is None or abs(learned[key] - error_K) > 0.1 + uneven_K * key.startswith(
            "furnace"
        ):
            yield f"{key} is given as {learned.get(key)}, and is {error_K:.2f}"
    warned = any(record.data["cause"] == "thermometer_error" for record in trace.all("warning"))
    if warned != (abs(bench.thermometer_error_K) > 0.03) and not 0.03 < abs(bench.thermometer_error_K) < 1.1:
        yield f"{'a' if warned else 'no'} warning of a thermometer that is {bench.thermometer_error_K:.2f} K off"
    if not (trace.all("average") or any(record.data["closed"] for record in trace.all("self_heating"))):
        yield "complete, with no measurement"


def _naming(trace: Trace, truth: dict, bench: Drawn) -> Iterator[str]:
    """A cell that melts below the recipe's point is named by its plateau. Any other has no arrest to show."""
    end, cell = trace.all("end")[-1], bench.spec.cell
    its_C = fixed_point(cell.metal).t90_C if cell else inf
    melts = its_C < fixed_point(bench.metal).t90_C
    if end.data["cause"] != ("wrong_cell" if melts else "no_melt"):
        yield f"the wrong cell gave {end.data['cause']}: {end.data['reason']}"
    elif melts:
        plateau_s = next(
            r.t_s for r in trace.all("reading") if r.data["t90_C"] and r.data["t90_C"] > _level_C(trace) - 0.5
        )
        if end.t_s > plateau_s + 600:
            yield f"the wrong cell was named after {end.t_s - plateau_s:.0f} s"
        if truth["setpoint_C"] + bench.spec.furnace.error_K >= its_C:
            yield f"the wrong cell is left molten, at {truth['setpoint_C']:g} °C"
    if any(record.data["name"] == "molten" for record in trace.all("phase")):
        yield "the wrong cell was called molten"


def _level_C(trace: Trace) -> float:
    return trace.all("reading")[-1].data["t90_C"]


def _searching_s(trace: Trace) -> float:
    """The time spent at set-points that a search then had to leave, and in a probe."""
    return sum(
        later.t_s - earlier.t_s
        for earlier, later in pairwise(trace.all("setpoint"))
        if later.data["why"] in ("search", "probe") or earlier.data["why"] == "probe"
    )


def _readings(trace: Trace, truth: dict) -> Iterator[str]:
    for before in trace.at_kills:
        if trace.records[: len(before)] != before:
            yield "a committed record changed"
        if any(record.kind == "end" for record in before):
            yield "a killed run has an end"
    readings = trace.all("reading")
    replies = [
        record.t_s
        for record in trace.all("wire")
        if (record.data["link"], record.data["op"]) == ("bridge", "query")
        and "error" not in record.data
        and record.data["sent"].strip() in ("?", "READ?")
    ]
    if any(fault["kind"] == "bridge-unplugged" for fault in truth["faults"]):
        # A bridge that comes back is first listened to, to see that it is ours, and that is no reading.
        wires = [record for record in trace.all("wire") if record.data["link"] == "bridge"]
        greetings = {a.t_s for a, b in pairwise(wires) if (a.data["op"], b.data["op"]) == ("query", "open")}
        stored = {reading.t_s for reading in readings}
        replies = [t_s for t_s in replies if t_s in stored or t_s not in greetings]
    if [reading.t_s for reading in readings] != replies or any(a >= b for a, b in pairwise(replies)):
        yield "a reading was lost or doubled"
    times_s = [t_s for t_s, *_ in trace.spoken]
    wild = sum(fault["kind"] == "wild-reading" for fault in truth["faults"])
    for reading in readings if trace.spoken else ():
        _, made, current_mA = trace.spoken[bisect_right(times_s, reading.t_s + 1e-3) - 1]
        if reading.data["state"] == "ok" and current_mA != 1:
            yield f"the reading at {reading.t_s:.0f} s is ok, but was made at {current_mA:g} mA"
            break
        if abs(float(reading.data["ratio"]) - made) > 6e-8 and (wild := wild - 1) < 0:
            yield f"the reading at {reading.t_s:.0f} s answers an earlier request"
            break
    first = next((record.data for record in trace.all("self_heating") if record.data["closed"]), None)
    if first and truth["r0_ohm"] and abs(first["r0_ohm"] - truth["r0_ohm"]) > 5 * first["u_r0_ohm"]:
        yield f"R0 is off by {(first['r0_ohm'] - truth['r0_ohm']) * 1e6:.1f} µΩ"


def _ending(trace: Trace, truth: dict, expected: list[Expected], bench: Drawn) -> Iterator[str]:
    end, standby = trace.all("end")[-1].data, trace.all("setpoint")[-1].data
    right = {cause for fault in expected for cause in fault.causes.split()}
    fatal = {cause for fault in expected if fault.may_end_run for cause in fault.causes.split()}
    blind = trace.all("gap") or any(alarm.data["answer"] == "pause" for alarm in trace.all("alarm"))
    if blind and (truth["nucleated_s"] is not None or "froze_in_soak" in fatal):
        fatal.add("froze_meanwhile")
    if bench.misloaded:
        yield from _naming(trace, truth, bench)
    elif end["status"] != "complete" and end["cause"] not in fatal:
        yield f"ended by {end['cause']}: {end['reason']}"
    elif end["status"] == "complete":
        # The plateau is that of the metal round the sensor, and the top of the ingot may lag it.
        cell = bench.spec.cell
        frozen = truth["nucleated_s"] and truth["solid_fraction"] > 0.9 * (1 - cell.top_share)
        if not (truth["solid_fraction"] <= cell.top_share if bench.metal in ("Ga", "Hg", "Ar") else frozen):
            yield "complete, though the plateau has not run its course"
        if not expected and not trace.at_kills:
            yield from _errors(trace, bench)
    if not (
        end["safe"]
        and standby["standby"]
        and abs(truth["setpoint_C"] - standby["setpoint_C"])
        < (0.051 if bench.spec.furnace.protocol == "bisynch" else 0.011)
    ):
        yield f"not in standby: the set-point is {truth['setpoint_C']:g} °C"
    causes = {alarm.data["cause"] for alarm in trace.all("alarm")}
    if truth["current_mA"] not in (0, 1) and "bridge_not_released" not in causes:
        yield "the bridge is not back at 1 mA"
    right |= {"bridge_not_released"} if "bridge_silent" in right else set()
    # A plateau that ran on unwatched, or was shaken by the furnace, may be too steep to measure on.
    right |= {"no_closure"} if blind or any(fault.sets_the_rate for fault in expected) else set()
    right |= {"not_following"} if "heater_dead" in right or "cutout_tripped" in right else set()
    right |= {"not_safe"} if "furnace_silent" in right else set()
    if wrong := causes - right - {end["cause"]}:
        yield f"alarms for nothing: {sorted(wrong)}"


def _unwatched(trace: Trace, from_s: float, to_s: float) -> bool:
    """Whether the program was away, or knew the thermometer to be out, or was itself writing settings."""
    spans = [(gap.data["from_s"], gap.t_s) for gap in trace.all("gap") if gap.data["cause"] == "not_running"]
    spans += [(record.t_s, record.t_s) for record in trace.all("setpoint")]
    spans += [(r.t_s, r.t_s) for r in trace.all("reading") if r.data["state"] in ("out", "recovering")]
    return any(began_s <= to_s and from_s - 700 <= ended_s for began_s, ended_s in spans)


def judge(trace: Trace, bench: Drawn, reckless: bool) -> Verdict:
    if trace.refusal:
        return Verdict(
            "refused",
            [] if reckless or "remote set-point" in trace.refusal else [f"refused: {trace.refusal}"],
        )
    truth = trace.all("truth")[-1].data
    faults = [fault for fault in truth["faults"] if fault["kind"] != "kill"]
    expected = [EXPECTED[fault["kind"]] for fault in faults]
    complaints = [
        *_hardware(trace, truth, bench, expected),
        *_readings(trace, truth),
        *_ending(trace, truth, expected, bench),
    ]
    end = trace.all("end")[-1]
    verdict = Verdict("complete" if end.data["status"] == "complete" else "standby", complaints)
    verdict.kills, verdict.searching_s = len(trace.at_kills), _searching_s(trace)
    pulled = (each for each in faults if each["kind"] in ("bridge-silent", "bridge-unplugged"))
    if any(each["ended_s"] and each["ended_s"] - each["began_s"] < 10 for each in pulled):
        if any(alarm.data["cause"] == "bridge_silent" for alarm in trace.all("alarm")):
            complaints.append("an alarm for a cable that was pulled for a moment")
    elif len(faults) == 1 and (within_s := expected[0].within_s):
        kind, began_s, causes = faults[0]["kind"], faults[0]["began_s"], expected[0].causes.split()
        raised_s = [alarm.t_s - began_s for alarm in trace.all("alarm") if alarm.data["cause"] in causes]
        if raised_s and not trace.at_kills:
            verdict.delays_s[kind] = raised_s[0]
        if min(raised_s, default=within_s + 1) > within_s and not _unwatched(
            trace, began_s, began_s + within_s
        ):
            complaints.append(f"no alarm for {kind} within {within_s:g} s")
    return verdict
