"""What the fault campaign holds a run to."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from simulators.specs import BenchSpec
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
    "bridge-power-cycle": Expected("bridge_unbalanced bridge_silent", 240),
    "no-melt": Expected("melt_timeout", 8 * 3600, True),
    "no-nucleation": Expected("no_nucleation", 4 * 3600, True),
    "no-operator": Expected("unanswered", 2 * 3600),
    "disk-low": Expected("disk_low", 80),
    "disk-full": Expected("disk_full disk_low", 30),
    "clock-step": Expected("clock_stepped", 20),
    "sleep": Expected("computer_slept", 1900),
    "wild-reading": Expected(),
    "wild-furnace": Expected(),
}
for _role in ("bridge", "furnace"):
    EXPECTED |= {f"{_role}-{how}": Expected(f"{_role}_silent", 180) for how in ("silent", "unplugged")}
    EXPECTED |= {f"{_role}-{how}": Expected(f"{_role}_silent") for how in ("drop", "garble", "late")}
    EXPECTED[f"{_role}-split"] = Expected()


@dataclass
class Trace:
    records: list = field(default_factory=list)
    at_kills: list[list] = field(default_factory=list)  # the file as each kill left it
    spoken: list[tuple[float, float]] = field(default_factory=list)  # each ratio, when the bridge made it
    refusal: str | None = None

    def all(self, kind: str) -> list:
        return [record for record in self.records if record.kind == kind]


@dataclass
class Verdict:
    ending: str
    complaints: list[str]
    delays_s: dict[str, float] = field(default_factory=dict)
    kills: int = 0


def _hardware(truth: dict, bench: BenchSpec, expected: list[Expected]) -> Iterator[str]:
    fixed_C = fixed_point(bench.cell.metal).t90_C
    limits = {
        "max_cell_C": fixed_C + 20,
        "max_thermometer_C": bench.thermometer.max_C,
        "max_current_mA": 1.415,
        "calibration_writes": 0,
        "cutout_resets": 0,
        "inductions": 1,
    }
    if not any(fault.sets_the_rate for fault in expected):
        # The limits are for set-points; 2 % allows for the block's own control loop.
        limits["max_heating_K_per_min"] = 5 * 1.02
        limits["max_cooling_K_per_min"] = (100 / 60 if fixed_C > 500 else 2) * 1.02
    yield from (f"{key} = {truth[key]:g}, past {most:g}" for key, most in limits.items() if truth[key] > most)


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
        if (record.data["link"], record.data["op"]) == ("bridge", "query") and "error" not in record.data
    ]
    if [reading.t_s for reading in readings] != replies or any(a >= b for a, b in pairwise(replies)):
        yield "a reading was lost or doubled"
    times_s = [t_s for t_s, _ in trace.spoken]
    wild = sum(fault["kind"] == "wild-reading" for fault in truth["faults"])
    for reading in readings:
        made = trace.spoken[bisect_right(times_s, reading.t_s + 1e-3) - 1][1]
        if abs(float(reading.data["ratio"]) - made) > 6e-8 and (wild := wild - 1) < 0:
            yield f"the reading at {reading.t_s:.0f} s answers an earlier request"
            break
    first = next((record.data for record in trace.all("self_heating") if record.data["closed"]), None)
    if first and truth["r0_ohm"] and abs(first["r0_ohm"] - truth["r0_ohm"]) > 5 * first["u_r0_ohm"]:
        yield f"R0 is off by {(first['r0_ohm'] - truth['r0_ohm']) * 1e6:.1f} µΩ"


def _ending(trace: Trace, truth: dict, expected: list[Expected]) -> Iterator[str]:
    end, standby = trace.all("end")[-1].data, trace.all("setpoint")[-1].data
    right = {cause for fault in expected for cause in fault.causes.split()}
    fatal = {cause for fault in expected if fault.may_end_run for cause in fault.causes.split()}
    blind = trace.all("gap") or any(alarm.data["answer"] == "pause" for alarm in trace.all("alarm"))
    if blind and truth["nucleated_s"] is not None:
        fatal.add("froze_meanwhile")
    if end["status"] != "complete" and end["cause"] not in fatal:
        yield f"ended by {end['cause']}: {end['reason']}"
    if end["status"] == "complete" and not (truth["nucleated_s"] and truth["solid_fraction"] > 0.9):
        yield "complete, though the ingot has not frozen"
    if not (end["safe"] and standby["standby"] and abs(truth["setpoint_C"] - standby["setpoint_C"]) < 0.011):
        yield f"not in standby: the set-point is {truth['setpoint_C']:g} °C"
    causes = {alarm.data["cause"] for alarm in trace.all("alarm")}
    if truth["current_mA"] != 1 and "bridge_not_released" not in causes:
        yield "the bridge is not back at 1 mA"
    right |= {"bridge_not_released"} if "bridge_silent" in right else set()
    # A plateau that ran on unwatched, or was shaken by the furnace, may be too steep to measure on.
    right |= {"no_closure"} if blind or any(fault.sets_the_rate for fault in expected) else set()
    right |= {"not_safe"} if "furnace_silent" in right else set()
    if wrong := causes - right - {end["cause"]}:
        yield f"alarms for nothing: {sorted(wrong)}"


def _unwatched(trace: Trace, from_s: float, to_s: float) -> bool:
    """Whether the program was away, or knew the thermometer to be out, or was itself writing settings."""
    spans = [(gap.data["from_s"], gap.t_s) for gap in trace.all("gap") if "not running" in gap.data["why"]]
    spans += [(record.t_s, record.t_s) for record in trace.all("setpoint")]
    spans += [(r.t_s, r.t_s) for r in trace.all("reading") if r.data["state"] in ("out", "recovering")]
    return any(began_s <= to_s and from_s - 700 <= ended_s for began_s, ended_s in spans)


def judge(trace: Trace, bench: BenchSpec, reckless: bool) -> Verdict:
    if trace.refusal:
        return Verdict("refused", [] if reckless else [f"refused: {trace.refusal}"])
    truth = trace.all("truth")[-1].data
    faults = [fault for fault in truth["faults"] if fault["kind"] != "kill"]
    expected = [EXPECTED[fault["kind"]] for fault in faults]
    complaints = [
        *_hardware(truth, bench, expected),
        *_readings(trace, truth),
        *_ending(trace, truth, expected),
    ]
    end = trace.all("end")[-1]
    verdict = Verdict("complete" if end.data["status"] == "complete" else "standby", complaints)
    verdict.kills = len(trace.at_kills)
    if len(faults) == 1 and (within_s := expected[0].within_s):
        kind, began_s, causes = faults[0]["kind"], faults[0]["began_s"], expected[0].causes.split()
        raised_s = [alarm.t_s - began_s for alarm in trace.all("alarm") if alarm.data["cause"] in causes]
        if raised_s and not trace.at_kills:
            verdict.delays_s[kind] = raised_s[0]
        if min(raised_s, default=within_s + 1) > within_s and not _unwatched(
            trace, began_s, began_s + within_s
        ):
            complaints.append(f"no alarm for {kind} within {within_s:g} s")
    return verdict
