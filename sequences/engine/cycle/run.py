"""The cycle that every step is built on: wait, poll the instruments, commit, and only then look."""

from drivers.errors import InstrumentError
from sequences.engine.channels.bridge import BridgePoll
from sequences.engine.cycle.forecast import forecast
from sequences.engine.cycle.learning import absorb, announce
from sequences.engine.cycle.orders import obey
from sequences.engine.cycle.polling import gather, launch, store_reading
from sequences.engine.cycle.sharing import need_of, watch_turns
from sequences.engine.cycle.state import RunState
from sequences.engine.cycle.steering import steer
from sequences.engine.cycle.supervision import supervise
from sequences.errors import Skip, Stop
from sequences.records import HOLD, Input

STEER_EVERY_S = 20.0


class Run(RunState):
    active_s = 0.0  # time limits count only the time in which the recipe was not paused
    pauses = 0
    is_leaving = False
    _steer_due_s = 0.0

    async def cycle(self) -> None:
        """One round of readings; or, while the recipe is paused, as many as that takes."""
        await self.beat()
        while self.paused:
            await self.beat()

    async def beat(self) -> None:
        """One round of readings, paused or not."""
        was_paused = self.paused
        await self._round()
        if not was_paused:
            self.active_s += self.setup.cycle_s
        if self.paused:
            self.pauses += 1
            self.settings = self.usual
            await self.outputs.all_off_or_stop()

    async def look(self) -> None:
        """A reading that steers nothing, from a bridge that may not be there."""
        await self.idle(self.setup.bridge.interval_s(self.settings))
        self.sample = None
        if self.turn.reads and isinstance(poll := await self.poll_bridge(), BridgePoll):
            store_reading(self, poll)
        self.journal.commit()

    async def poll_bridge(self) -> BridgePoll | InstrumentError:
        return await self.bridge.poll(self.settings, self.thermometer.channel)

    async def idle(self, at_least_s: float = 0.0) -> float:
        """Wait for the next cycle and heed the operator, without polling. Returns the cycle's time."""
        if self.turn.is_shared and not self.is_leaving:
            self.turn.ask(need_of(self), self.now_s, self.has_hands)
        t_s, inputs = await self.host.wait(max(self.due_s, self.now_s + at_least_s))
        self.now_s, self.due_s = max(self.now_s, t_s), t_s + self.setup.cycle_s
        self._heed(inputs)
        return t_s

    def _heed(self, inputs: list[Input]) -> None:
        names = {given.name: given for given in inputs if obey(self, given)}
        if abort := names.get("abort"):
            reason = abort.text or "aborted by the operator"
            raise Stop(
                "operator", reason, "aborted", holds=abort.value == HOLD, interrupted=abort.value is not None
            )
        if "skip" in names and self.under_way:
            raise Skip

    async def _round(self) -> None:
        before_s = self.now_s
        launch(self, await self.idle())
        outcomes = await gather(self)
        if sample := self.sample:
            announce(self, sample.place, absorb(self, sample))
        supervise(self, outcomes, before_s)
        if self.turn.is_shared:
            watch_turns(self)
        if self.now_s >= self._steer_due_s:
            self._steer_due_s = self.now_s + STEER_EVERY_S
            for name, site in self.sites.items():
                if not site.manual:  # that needs a prompt, which only a wait has room for
                    steer(self, name)
        forecast(self)
