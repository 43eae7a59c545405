"""A session's events in words."""

from collections.abc import Mapping
from typing import Any

from daq.text import AS_READ, clock_text, printable
from sequences.entries import (
    Alarm,
    Answer,
    Averaged,
    Awaiting,
    Cleared,
    Command,
    CutoutSet,
    End,
    Entry,
    FurnaceLeft,
    Gap,
    Judged,
    Learned,
    Phase,
    PlateauForecast,
    PressureRead,
    Prompt,
    RatioRead,
    Resumed,
    Selected,
    Setpoint,
    StepBegun,
    Switched,
    Warned,
    ZeroCurrent,
)
from sequences.equipment import MAIN

_LOW_OHM = 2.0  # below this, a tenth of a microohm is a tenth of a millikelvin
_PHASES = {
    "melting": "the ingot is melting",
    "molten": "the ingot is fully molten",
    "recalescence": "recalescence",
    "plateau": "plateau reached",
    "plateau_end": "the plateau has ended",
}

_WHY = {
    "learned": "from what the cell has shown",
    "check": "to check the furnace's error by a second observation",
    "settled": "now that the furnace has settled",
    "limit": "to keep the thermometer's reading within its limit",
    "search": "a step of the search: the cell has settled with no arrest",
    "probe": "to find out whether the ingot is molten already",
    "operator": "as the operator asked",
}


def r0_parts(result: Mapping[str, Any]) -> list[str]:
    """A log may give only resistances, or only temperatures."""
    effect = "self-heating " + (
        "measured" if result["effect_mK"] is None else f"{result['effect_mK']:.2f} mK"
    )
    if result["r0_ohm"] is None:
        return [effect]
    more = 2 * (result["r0_ohm"] < _LOW_OHM)
    r0 = f"R0 = {result['r0_ohm']:.{7 + more}f} Ω ± {result['u_r0_ohm'] * 1e6:.{1 + more}f} µΩ"
    return [r0, effect, f"closure {result['closure_ohm'] * 1e6:+.{1 + more}f} µΩ"]


def r0_text(result: Mapping[str, Any]) -> str:
    return ", ".join(r0_parts(result))


def average_text(result: Mapping[str, Any]) -> str:
    if not result.get("calibrated", True):
        text = f"{result.get('t90_as_read_C', result['t90_C']):.5f} °C {AS_READ}"
    else:
        text = f"{result['t90_C']:.5f} °C ± {result['u_mK']:.3f} mK"
    text += f", noise {result['noise_mK']:.3f} mK"
    if result["label"] in ("linearity", "noise"):
        text += f" at {result['current_mA']:.4g} mA, {result['bandwidth_Hz']:g} Hz and gain {result['gain']}"
    return text + (f", {result['height_cm']:g} cm up" if result["height_cm"] else "")


def result_text(result: Mapping[str, Any]) -> str:
    return f"{'PASS' if result['passed'] else 'FAIL'} {result['test'].replace('_', ' ')}: {result['text']}"


def forecast_parts(forecast: PlateauForecast) -> list[str]:
    left_h, low_h, high_h = (each_s / 3600 for each_s in (forecast.left_s, forecast.low_s, forecast.high_s))
    return [
        f"{100 * forecast.solid_fraction:.0f} % solid",
        f"{left_h:.1f} h left ({low_h:.1f} to {high_h:.1f})",
    ]


def forecast_text(forecast: PlateauForecast) -> str:
    return ", ".join(forecast_parts(forecast))


def phase_text(phase: Phase, when: str) -> str:
    return f"{_PHASES[phase.name]} (read {phase.t90_C:.4f} °C{when})"


def _errors_text(learned: Learned) -> str:
    text = f"the thermometer reads {learned.thermometer_error_K:+.3f} K from the fixed point"
    furnace_K = learned.furnace_error_K
    return text if furnace_K is None else f"{text}, and the furnace is {furnace_K:+.2f} K from what it shows"


def _setpoint_text(setpoint: Setpoint) -> str | None:
    text = f"set-point {setpoint.setpoint_C:.2f} °C"
    if setpoint.standby:
        return f"standby: {setpoint.setpoint_C:g} °C at {setpoint.rate_K_per_min:g} K/min"
    if setpoint.why in _WHY:
        return f"{text}, {_WHY[setpoint.why]}"
    if setpoint.error_K:
        return f"{text}, as the furnace is {setpoint.error_K:+.2f} K from what it shows"
    if setpoint.wanted_K is not None and setpoint.wanted_K > (setpoint.offset_K or 0.0) + 0.01:
        return f"{text} for now, clear of the cut-out and the sensors' limits"
    return None


def end_text(end: End) -> str:
    return f"run {end.status}: {end.reason}" if end.reason else f"run {end.status}"


def left_text(left: FurnaceLeft) -> str:
    which = "the furnace" if left.site == MAIN else "the second furnace"
    setpoint = (
        "a set-point that is not known" if left.setpoint_C is None else f"{round(left.setpoint_C, 2):g} °C"
    )
    return {
        "standby": f"{which} is left in standby, set to {setpoint}",
        "holding": f"{which} is left holding {setpoint}",
        "as_found": f"{which} is left as it was found"
        + ("" if left.setpoint_C is None else f", set to {setpoint}"),
        "unsafe": f"{which} is NOT IN STANDBY, and may still be at {setpoint}",
    }[left.state]


def event_text(event: Entry) -> str | None:
    match event:
        case StepBegun():
            return f"step {event.number}/{event.of}, {event.name}: {event.text}"
        case CutoutSet(on_bus=False):
            return f"the controller's set-point limit is {event.cutout_C:g} °C"
        case CutoutSet():
            return f"cut-out set to {event.cutout_C:g} °C and read back"
        case Setpoint():
            return _setpoint_text(event)
        case Prompt():
            return f"OPERATOR: {event.text} Then type 'done'."
        case Selected():
            return f"switched to thermometer {event.position.thermometer}"
        case Learned():
            return f"by the cell, {_errors_text(event)}"
        case Switched():
            return f"output {event.output} {'on' if event.on else 'off'}"
        case PressureRead():
            return f"pressure {event.pressure_Pa:.0f} Pa, {'as typed' if event.typed else 'from the gauge'}"
        case Averaged():
            return average_text(event.data())
        case RatioRead():
            return f"{event.of} reads {event.ratio:.9f} ± {event.u_ratio:.1e}"
        case Judged():
            return result_text(event.data())
        case Warned():
            return f"WARNING: {event.text}"
        case Answer(answered=True):
            return f"the operator answered: {event.text}"
        case Command() if event.refused:
            return f"'{event.command}' does not apply: {event.refused}"
        case Awaiting():
            return f"holding before step {event.number}, and waiting for {event.text}; 'go' ends the wait"
        case Command(command="go"):
            return f"going on: {event.text or 'as the operator asked'}"
        case Command() if event.command != "answer":
            return f"operator: {event.command} {event.text}".strip()
        case Gap():
            return f"gap of {clock_text(event.t_s - event.from_s)}: {event.why}"
        case Resumed():
            step = f" from step {event.from_step}" if event.from_step else ""
            return (
                f"resumed{step}. If a prompt still stands and you have already done it, do not do it again."
            )
        case Phase():
            return phase_text(event, f" at {clock_text(event.at_s)}")
        case ZeroCurrent():
            return r0_text(event.data()) + ("" if event.closed else ": failed its closure check")
        case Alarm():
            return f"ALARM {event.cause}: {event.text}"
        case Cleared():
            return f"alarm cleared: {event.cause}"
        case End():
            return "; ".join([end_text(event), *map(left_text, event.furnaces)])
    return None


def event_line(event: Entry) -> str | None:
    text = event_text(event)
    return text and f"{clock_text(event.t_s):>9}  {printable(text)}"
