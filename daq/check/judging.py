"""What a bridge's readings prove. No I/O."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, linear_regression
from typing import NamedTuple

from daq.check.findings import Verdict
from drivers.roles import Reading
from sequences.engine.channels.stuck_bridge import last_digit
from sequences.equipment import Thermometer
from thermometry import thermocouple

# Generous bounds on a 25 Ω SPRT's self-heating at 1 mA, which is what √2 mA adds.
LEAST_HEATING_mK, USUAL_HEATING_mK, MOST_HEATING_mK = 0.5, 6.0, 20.0
SPRT_OHM = 25.5
ROOM_C = (10.0, 40.0)
WATER_WITHIN_K = 1.0


class Judgement(NamedTuple):
    verdict: Verdict
    text: str
    cure: str = ""


def mean(readings: Sequence[Reading]) -> float:
    return fmean(reading.value for reading in readings)


def _slope_per_s(readings: Sequence[Reading]) -> float:
    return linear_regression([each.t_s for each in readings], [each.value for each in readings]).slope


def noise(readings: Sequence[Reading]) -> float:
    """The rms about a straight line, so that drift does not count."""
    slope = _slope_per_s(readings)
    level = [each.value - slope * (each.t_s - readings[0].t_s) for each in readings]
    middle = fmean(level)
    return math.sqrt(sum((value - middle) ** 2 for value in level) / (len(level) - 2))


def temperature_C(thermometer: Thermometer, resistor_ohm: float | None, value: float) -> float | None:
    try:
        if thermometer.type == "SPRT":
            return thermometer.calibration.t90_C(value * (resistor_ohm or 0.0))
        return thermocouple.t90_C(thermometer.type, value, thermometer.junction_C)
    except ValueError:
        return None


def judge_temperature(text: str, t90_C: float | None, furnace_C: float | None, within_K: float) -> Judgement:
    cure = "Check the resistor's value, the thermometer's r_tpw_ohm or type, and the leads."
    if t90_C is None:
        return Judgement("fail", f"{text} is no temperature of this thermometer", cure)
    text = f"{text} is {t90_C:.3f} °C"
    if furnace_C is None:
        return Judgement(
            "warn", f"{text}, with no furnace reading to compare", f"Is that right? If not: {cure}"
        )
    text += f", and the furnace reads {furnace_C:.1f} °C"
    if abs(t90_C - furnace_C) <= within_K:
        return Judgement("pass", text)
    if abs(t90_C) <= WATER_WITHIN_K or ROOM_C[0] <= t90_C <= ROOM_C[1]:
        place = "a water cell" if abs(t90_C) <= WATER_WITHIN_K else "the room"
        return Judgement("warn", text, f"That is right if the thermometer is in {place}. If not: {cure}")
    return Judgement("fail", text, f"{cure} If the furnace is changing quickly, let it settle.")


def judge_bandwidths(wide: Sequence[Reading], narrow: Sequence[Reading], times_wider: float) -> Judgement:
    """The step between quick readings grows as the bandwidth, or as its root if they are independent."""
    wide_step, narrow_step = (
        math.sqrt(fmean((after.value - before.value) ** 2 for before, after in pairwise(readings)))
        for readings in (wide, narrow)
    )
    digit = last_digit(wide[0].text)
    if max(wide_step, narrow_step) < 3 * digit:
        return Judgement("note", "the noise is too near the last digit to prove the table of bandwidths")
    found = wide_step / max(narrow_step, digit / 2)
    fits = math.sqrt(times_wider) / 1.5 <= found <= 2 * times_wider
    return Judgement(
        "pass" if fits else "warn",
        f"{times_wider:g} times the bandwidth gives {found:.2g} times the scatter",
        "The codes may select other bandwidths: watch the panel, and list them in the dialect's bandwidths_Hz.",
    )


def judge_root2(
    blocks: Sequence[Sequence[Reading]], ratio_per_mK: float, current_mA: float, r_tpw_ohm: float
) -> Judgement:
    """The blocks are at 1, √2 and 1 times the current, so that a steady drift cancels."""
    before, raised, after = blocks
    first_s, middle_s, last_s = (fmean(each.t_s for each in block) for block in blocks)
    chord = (mean(after) - mean(before)) / (last_s - first_s)
    rise_mK = (mean(raised) - mean(before) - chord * (middle_s - first_s)) / ratio_per_mK
    bend = max(abs(_slope_per_s(block) - chord) for block in (before, after)) * (last_s - first_s) / 4
    doubt_mK = (bend + 2 * max(map(noise, blocks)) + last_digit(raised[0].text)) / ratio_per_mK
    power = current_mA**2 * r_tpw_ohm / SPRT_OHM
    text = f"√2 times the current adds {rise_mK:.2f} ± {doubt_mK:.2f} mK"
    table = "Watch the current on the panel, and list what the codes select in the dialect's currents_mA."
    excess = (rise_mK - doubt_mK) / max(power, current_mA**2)
    if excess > USUAL_HEATING_mK:
        verdict: Verdict = "fail" if excess > MOST_HEATING_mK else "warn"
        return Judgement(verdict, f"{text}, far more than twice the power should", table)
    if rise_mK > doubt_mK:
        return Judgement("pass", text)
    if rise_mK + doubt_mK < LEAST_HEATING_mK * power and doubt_mK < max(
        LEAST_HEATING_mK * power, -rise_mK / 3
    ):
        return Judgement("fail", f"{text}: the current did not rise", table)
    return Judgement("warn", f"{text}: drift or noise hides it", "Repeat this at a steady temperature.")
