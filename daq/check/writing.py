"""Proving a cold furnace's cut-out, set-point and ramp by writing them, and putting everything back."""

import math

from daq.check.causes import dialect_lines
from daq.check.findings import Findings
from daq.station.file import FurnaceEntry
from drivers.errors import ReadBackError
from drivers.eurotherm.driver import EurothermFurnace
from drivers.eurotherm.protocol import MINUTES
from drivers.roles import Furnace, FurnaceStatus, KeepsSettings
from sequences.equipment import Setup, Target
from sequences.safety.guard import Guard

WARMEST_C = 60.0
RISE_K = 4.0  # so that even a ramp that is not there does no harm
CUTOUT_ABOVE_K = 20.0
RATE_K_PER_MIN = 0.5
WATCH_WORKING_S, WATCH_TEMPERATURE_S = 60.0, 420.0
FAST, SLOW = 1.5, 0.4  # times the rate that was asked for


async def prove_writes(log: Findings, part: str, setup: Setup, site: str, entry: FurnaceEntry) -> None:
    furnace = setup.furnaces[site]
    if not isinstance(furnace, KeepsSettings):
        return log.add("note", part, "writes", "not tried: this driver cannot put the settings back")
    await furnace.open()
    try:
        status, from_C = await furnace.status(), await furnace.temperature_C()
        hottest_C = max(from_C, status.setpoint_C)
        if hottest_C > WARMEST_C or status.tripped or status.program_running or status.diverted:
            cure = f"Set it below {WARMEST_C:g} °C, let it cool, and mend what is listed above."
            return log.add(
                "fail", part, "writes", f"not tried: it is not idle and cold, at {hottest_C:g} °C", cure
            )
        put_back = await furnace.keep_settings()
        try:
            await _Trial(log, part, setup, site).run(status, from_C)
        except ReadBackError as error:
            log.add("fail", part, "writes", error.what, _cure_for_read_back(entry))
        finally:
            await put_back()
            _compare(log, part, status, await furnace.status())
    finally:
        await furnace.close()
    return None


def _cure_for_read_back(entry: FurnaceEntry) -> str:
    if entry.eurotherm:
        return "Check the model, that the controller is not locked, and its set-point limits."
    return "Check the model, that its panel is not locked by a password, and its high limit."


def _settings(status: FurnaceStatus) -> str:
    return f"set-point {status.setpoint_C:g} °C, ramp {status.rate_K_per_min or 'off'}, limit {status.cutout_C:g} °C"


def _compare(log: Findings, part: str, before: FurnaceStatus, after: FurnaceStatus) -> None:
    pairs = (before.setpoint_C, after.setpoint_C, 0.1), (before.cutout_C, after.cutout_C, 1.0)
    rates = before.rate_K_per_min or 0.0, after.rate_K_per_min or 0.0, 0.11
    back = before.unit == after.unit and all(abs(a - b) <= within for a, b, within in (*pairs, rates))
    text = _settings(after)
    cure = f"Set it back at the panel: {_settings(before)}."
    log.add("pass" if back else "fail", part, "put back", text, cure)


class _Trial:
    def __init__(self, log: Findings, part: str, setup: Setup, site: str) -> None:
        self._log, self._part, self._setup, self._site = log, part, setup, site
        self._furnace: Furnace = setup.furnaces[site]

    async def run(self, status: FurnaceStatus, from_C: float) -> None:
        log, part, cell = self._log, self._part, self._setup.cells.get(self._site)
        start_C = round(max(from_C, self._furnace.range_C[0]), 1)
        # A gallium cell must not be melted by a check, so near its point the furnace goes down.
        melts = cell is not None and start_C < cell.point.t90_C < start_C + 2 * RISE_K
        to_C = max(start_C - RISE_K, self._furnace.range_C[0]) if melts else start_C + RISE_K
        cutout_C = max(start_C, status.setpoint_C) + CUTOUT_ABOVE_K
        ceiling_C = Guard(self._setup, self._site, None, self._setup.thermometers[:1]).ceiling_C
        guard = Guard(
            self._setup, self._site, min(cutout_C, ceiling_C, status.cutout_C), self._setup.thermometers[:1]
        )
        if max(start_C, to_C) > guard.highest_C:
            return log.add(
                "fail",
                part,
                "writes",
                f"not tried: its limit is {guard.cutout_C:g} °C",
                "Raise it at the panel.",
            )
        log.begin(f"{part}: writing the cut-out, the set-point and a ramp of {to_C - start_C:+g} K")
        read_C = await guard.arm()
        if self._furnace.cutout_on_bus:
            log.add("pass", part, "cut-out written", f"{read_C:g} °C was read back")
        else:
            log.add(
                "note",
                part,
                "cut-out written",
                "it is off the bus; the set-point limit is lowered in its place",
            )
        if status.working_C is not None and abs(status.working_C - start_C) < RISE_K:
            start_C, to_C = status.working_C, round(status.working_C + to_C - start_C, 1)
        else:
            await self._bring_to_rest(guard, start_C)
        rate = min(max(RATE_K_PER_MIN, status.slowest_K_per_min), guard.allowed_rate_K_per_min(start_C, to_C))
        await guard.write(Target(to_C, rate), start_C)
        log.add("pass", part, "set-point written", f"{to_C:g} °C was read back")
        return await self._judge_ramp(status, start_C, to_C, rate)

    async def _bring_to_rest(self, guard: Guard, start_C: float) -> None:
        """An idle furnace's set-point may be far below the room, and a ramp would begin from there."""
        await guard.write(Target(start_C, guard.allowed_rate_K_per_min(0.0, 1.0)), start_C)
        await self._log.pause(WATCH_WORKING_S)

    async def _watch(self, start_C: float, to_C: float, working: bool) -> list[tuple[float, float]]:
        """How far it had gone at each time, until it is three quarters there."""
        log, sign = self._log, math.copysign(1.0, to_C - start_C)
        began_s, seen = log.now_s, [(0.0, 0.0)]
        while seen[-1][0] < (WATCH_WORKING_S if working else WATCH_TEMPERATURE_S) and seen[-1][
            1
        ] < 0.75 * abs(to_C - start_C):
            await self._log.pause(1.0 if working else 5.0)
            at_C = (
                (await self._furnace.status()).working_C if working else await self._furnace.temperature_C()
            )
            seen.append((log.now_s - began_s, sign * ((start_C if at_C is None else at_C) - start_C)))
        return seen

    async def _judge_ramp(self, status: FurnaceStatus, start_C: float, to_C: float, asked: float) -> None:
        log, part, working = self._log, self._part, status.working_C is not None
        seen = await self._watch(start_C, to_C, working)
        # The temperature sets off late, so its rate is taken over the second half.
        (first_s, first_K), (last_s, last_K) = seen[0 if working else (len(seen) - 1) // 2], seen[-1]
        found = 60 * (last_K - first_K) / (last_s - first_s)
        if not status.has_ramp:
            text = f"it has none, so a run steps it; it moved {last_K:.1f} K towards its set-point"
            return log.add(
                "pass" if last_K > 1 else "fail", part, "ramp", text, "Check its heater and its panel."
            )
        text = f"{found:.2g} K/min by its {'working set-point' if working else 'temperature'}, for {asked:g} asked"
        if SLOW < found / asked < FAST:
            return log.add("pass", part, "ramp", text)
        cure = await self._cure(found / asked, start_C, to_C, asked)
        return log.add("fail", part, "ramp", text, f"A wrong model is a likely cause. If it is right: {cure}")

    async def _cure(self, times: float, start_C: float, to_C: float, asked: float) -> str:
        furnace = self._furnace
        if not isinstance(furnace, EurothermFurnace):
            if times < 1:
                return "It does not follow its set-point: check its heater, and that no program or remote input has it."
            return "Its own ramp has no effect. " + dialect_lines(self._part, "has_ramp = false")
        taken = await furnace.rate_per()
        if times < 1:
            # Too slow to tell from standing still, so ask for as much as a unit 60 times longer would need.
            start_C = (await furnace.status()).working_C or start_C
            await furnace.ramp_to(to_C, min(60 * asked, furnace.rate_range_K_per_min[1]))
            last_s, last_K = (await self._watch(start_C, to_C, working=True))[-1]
            if last_K < 0.1:
                return "It does not follow its set-point: check that it is not on a remote or second one, or on hold."
            times = last_K / last_s / asked
        longer = [
            unit for unit in MINUTES if (MINUTES[unit] > MINUTES[taken]) == (times < 1) and unit != taken
        ]
        if not longer:
            return "Its ramp seems to be switched off: enable it at the panel."
        unit = min(longer, key=lambda unit: abs(math.log(MINUTES[taken] / MINUTES[unit] / times)))
        lines = f'rate_per = "{unit}"', "rate_unit_register = 0", 'rate_unit_mnemonic = ""'
        return (
            f"Its ramp is per {unit}, not per {taken}: change that at the panel, or say so. "
            + dialect_lines(self._part, *lines)
        )
