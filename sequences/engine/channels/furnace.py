"""Polling a furnace. Nothing is written to one until it is known to be ours, nor faster than was asked."""

import asyncio

from drivers.errors import InstrumentError, ReadBackError, StrangerError
from drivers.roles import Disownable, FurnaceStatus, version_of
from sequences.engine.channels.channel import Channel
from sequences.equipment import Target
from sequences.readings import FurnacePoll
from sequences.safety.guard import Guard
from sequences.safety.pacing import STEP_K, WEARING_STEP_K, RampCheck, Stairs
from sequences.safety.recognition import FurnaceMemory

STATUS_EVERY_POLLS = 6
RAMP_LEAD_K = 15.0  # the furthest that a working set-point is taken to be ahead of its furnace


class FurnaceChannel(Channel):
    def __init__(self, guard: Guard, cycle_s: float, bus: asyncio.Lock | None = None) -> None:
        """Furnaces on one `bus` take whole polls in turn, so that the order on the wire can be replayed."""
        super().__init__()
        self.memory = FurnaceMemory()
        self._bus = bus
        self._furnace = guard.furnace
        self._guard = guard
        self._cycle_s = cycle_s
        self._in_force: Target | None = None
        self._written: Target | None = None
        self._status: FurnaceStatus | None = None
        self._check: RampCheck | None = None
        self._stairs: Stairs | None = None
        self._overran: str | None = None
        self._ramp_is_proven = self._ramp_is_distrusted = False
        self._recognised = True
        self._armed = False
        self._polls = 0

    @property
    def is_pacing(self) -> bool:
        """Whether further polls are needed before the furnace has the whole of what is wanted."""
        return self._stairs is not None or (self._check is not None and self._written != self._check.target)

    def distrust_ramp(self) -> None:
        """From now on, make every ramp in steps."""
        self._ramp_is_distrusted, self._check = True, None

    async def poll(
        self,
        wanted: Target | None,
        now_s: float,
        restore: bool = False,
        with_status: bool = False,
        last: bool = False,
    ) -> FurnacePoll | InstrumentError:
        """With nothing wanted, nothing is written. For the `last` set-point, a ramp that was proved is trusted."""
        if not self._bus:
            return await self._poll(wanted, now_s, restore, with_status, last)
        async with self._bus:
            return await self._poll(wanted, now_s, restore, with_status, last)

    async def _poll(
        self, wanted: Target | None, now_s: float, restore: bool, with_status: bool, last: bool
    ) -> FurnacePoll | InstrumentError:
        if restore:
            self._armed, self._in_force = False, None
        try:
            if not self._connected:
                await self._connect(now_s)
            temperature_C = await self._furnace.temperature_C()
            cutout_C, writes = None, wanted is not None and wanted != self._in_force
            if self._check:
                await self._judge_ramp(self._check, now_s, goes_on=not writes)
            if wanted and writes:
                cutout_C = await self._bring_to(wanted, temperature_C, now_s, last)
            elif self._stairs:
                await self._climb(self._stairs, temperature_C, now_s)
            with_status = with_status or self._polls % STATUS_EVERY_POLLS == 0
            status = await self._read_status() if with_status else None
        except InstrumentError as error:
            return self._failed(error)
        self._failures = 0
        self._polls += 1
        self.memory.see(temperature_C, now_s)
        return FurnacePoll(
            temperature_C, status, self._in_force, cutout_C, writes, self._written, self._overran
        )

    async def _read_status(self) -> FurnaceStatus:
        self._status = status = await self._furnace.status()
        if not self._guard.watches_only:  # otherwise its settings are someone else's to change
            memory = self.memory
            unsettled_C = memory.setpoints_C[-1:] if self._in_force is None else ()
            memory.setpoints_C = (*unsettled_C, status.setpoint_C)
            memory.cutout_C, memory.rate_K_per_min = status.cutout_C, status.rate_K_per_min
        return status

    async def _connect(self, now_s: float) -> None:
        furnace, memory = self._furnace, self.memory
        self._recognised = memory.temperature_C is None
        await furnace.open()
        identity = version_of(furnace)
        if not self._recognised:
            temperature_C = sorted([await furnace.temperature_C() for _ in range(3)])[1]
            status = await furnace.status()
            if objection := memory.objection(identity, temperature_C, status, now_s, furnace.cutout_on_bus):
                raise StrangerError(f"{objection}; nothing is written to it", "furnace")
            memory.temperature_C, memory.seen_s = temperature_C, now_s
        memory.identity = identity or memory.identity
        self._connected, self._recognised, self._polls = True, True, 0

    async def _bring_to(self, wanted: Target, first_C: float, now_s: float, last: bool) -> float | None:
        # The allowed rate depends on where the furnace is, so that must not rest on one reading.
        readings_C = [first_C, await self._furnace.temperature_C(), await self._furnace.temperature_C()]
        from_C = sorted(readings_C)[1]
        cutout_C = None if self._armed else await self._arm(self._guard.heats(wanted, from_C))
        self._in_force, self._polls = None, 0
        stairs, self._check, self._stairs = self._stairs, None, None
        status = self._status
        asked = wanted
        if status and self._was_raised(status, wanted, from_C):
            # Its ramp may be above our set-point already, and would come back down at the rate for heating.
            asked = wanted._replace(rate_K_per_min=self._guard.rate_K_per_min(wanted, status.setpoint_C))
        paced = asked._replace(rate_K_per_min=self._guard.rate_K_per_min(asked, from_C))
        if status and (self._ramp_is_distrusted or not status.has_ramp):
            step_K = WEARING_STEP_K if status.has_ramp else STEP_K
            held_C = stairs.at_C if stairs else status.setpoint_C
            start_C = held_C if abs(held_C - from_C) < WEARING_STEP_K or stairs else round(from_C, 2)
            start_C = self._guard.nearest_allowed_C(start_C)
            await self._step(Stairs(paced, start_C, now_s, step_K), start_C, from_C, now_s)
        elif status and status.working_C is not None and not (last and self._ramp_is_proven):
            working_C = (await self._read_status()).working_C
            check = RampCheck(paced, now_s, (from_C if working_C is None else working_C, from_C))
            await self._write(
                paced._replace(setpoint_C=self._guard.nearest_allowed_C(round(check.leash_C, 3))), from_C
            )
            self._check = check
        else:
            await self._write(asked, from_C)
        self._in_force = wanted
        return cutout_C

    async def _arm(self, heats: bool) -> float | None:
        """A cut-out that cannot be set must not keep a furnace that answers from being cooled."""
        self.memory.cutout_C = None  # either, until it has been read again
        try:
            cutout_C = await self._guard.arm()
        except Exception as error:
            if heats or (isinstance(error, InstrumentError) and not isinstance(error, ReadBackError)):
                raise
            return None
        self._armed = True
        return cutout_C

    def _was_raised(self, status: FurnaceStatus, wanted: Target, from_C: float) -> bool:
        """By someone else, past a set-point that the furnace had nearly reached."""
        ours_C = max(wanted.setpoint_C, self._written.setpoint_C if self._written else wanted.setpoint_C)
        return status.setpoint_C > ours_C + 1 and from_C > wanted.setpoint_C - RAMP_LEAD_K

    async def _judge_ramp(self, check: RampCheck, now_s: float, goes_on: bool) -> None:
        status = await self._read_status()
        if status.working_C is None:
            self._check = None
        elif overran := check.overran(status, now_s):
            self._overran = overran
            self.distrust_ramp()
        elif goes_on and check.is_done(status, now_s):
            if self._written != check.target:
                await self._write(check.target, status.working_C)
            self._check, self._ramp_is_proven = None, True

    async def _climb(self, stairs: Stairs, temperature_C: float, now_s: float) -> None:
        if (setpoint_C := stairs.next_C(now_s, self._cycle_s)) is not None:
            await self._step(stairs, setpoint_C, temperature_C, now_s)

    async def _step(self, stairs: Stairs, setpoint_C: float, from_C: float, now_s: float) -> None:
        await self._write(stairs.target._replace(setpoint_C=setpoint_C), from_C)
        stairs.at_C, stairs.since_s = setpoint_C, now_s
        self._stairs = None if setpoint_C == stairs.target.setpoint_C else stairs

    async def _write(self, target: Target, from_C: float) -> None:
        memory = self.memory
        # However often a write fails, the furnace may have the set-point that it had before.
        memory.setpoints_C = tuple(dict.fromkeys((*memory.setpoints_C, target.setpoint_C)))
        memory.rate_K_per_min = None
        await self._guard.write(target, from_C)
        self._written, memory.setpoints_C = target, (target.setpoint_C,)

    async def close(self) -> None:
        if not (self._connected and self._recognised) and isinstance(self._furnace, Disownable):
            self._furnace.disown()
        self._connected = False
        await self._furnace.close()
