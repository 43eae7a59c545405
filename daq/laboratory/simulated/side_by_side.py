"""The runs of a simulated laboratory's plan, each in a thread, on one virtual time and one bridge."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from daq.laboratory.folder import Laboratory
from daq.laboratory.planning.begun import Begun, Sessions, Sight
from daq.laboratory.planning.orders import Orders, Run
from daq.laboratory.planning.processes import carry_out
from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.running.commands import parse_command
from daq.running.host import Mailbox
from daq.running.simulated.in_process import Killed
from daq.running.simulated.room import Room
from daq.station.file import Station
from thermometry.errors import InputError

LOOK_EVERY_S, IDLE_S = 60.0, 3600.0
_UNPACED = 1e9  # as a run's own speed: it then commits every cycle, for a page to follow


class SideBySide:
    has_people = False

    def __init__(self, laboratory: Laboratory, simulated: SimulatedLaboratory, speed: float | None) -> None:
        self._laboratory, self._simulated, self._speed = laboratory, simulated, speed
        self.room = Room(simulated.now_s(), simulated.seed if "late" in simulated.faults else None)
        self._files, self._mailboxes = Sessions(laboratory), dict[str, Mailbox]()
        self._refusals, self._faults = dict[str, str](), list[BaseException]()

    def now_s(self) -> float:
        return self.room.baton.now_s

    def wait(self, until_s: float) -> None:
        most_s = min(self._speed or IDLE_S, LOOK_EVERY_S if self._mailboxes else IDLE_S)
        step_s = max(1.0, min(most_s, until_s - self.now_s()))
        if self._speed:
            time.sleep(step_s / self._speed)
        self.room.baton.wait_until(self.now_s() + step_s)
        for fault in self._faults:
            raise fault

    def why_taken(self, run: Run) -> str | None:
        return None

    def launch(self, begun: Begun, orders: Orders) -> None:
        session, baton, speed = begun.session, self.room.baton, self._speed and _UNPACED
        states = [orders.jobs[each.job].state for each in begun.tasks if each.job in orders.jobs]
        started, number = datetime.fromtimestamp(round(self.now_s()), UTC), len(orders.history.files) + 1
        station = Station.model_validate(begun.station)
        simulation = states and self._simulated.bench_for(states, begun.step, station, started, number, speed)
        self._mailboxes[session], turn = Mailbox(), baton.new_thread()
        self._refusals.pop(session, None)

        def work() -> None:
            turn.acquire()
            try:
                carry_out(
                    self._laboratory,
                    begun,
                    self._mailboxes[session],
                    (),
                    speed,
                    simulation or None,
                    self.room,
                )
            except InputError as error:
                self._refusals[session] = str(error)
            except Killed:
                pass
            except BaseException as error:
                self._faults.append(error)
            finally:
                del self._mailboxes[session]
                self.room.runs.pop(session, None)
                baton.pass_on()

        threading.Thread(target=work, daemon=True).start()
        baton.wait_until(self.now_s())

    def sight(self, session: str) -> Sight:
        if seat := self.room.runs.get(session):
            return Sight(seat.progress, self.now_s() - seat.origin_s, True)
        return self._files.sight(session)

    def refusal(self, session: str) -> str | None:
        return self._refusals.get(session)

    def tell(self, session: str, line: str) -> None:
        if session in self._mailboxes:
            self._mailboxes[session].post(parse_command(line))

    def hand_over(self, begun: Begun, orders: Orders) -> None:
        """They come as the steps have left them that were made while the cell melted."""
        sensors = self.room.runs[begun.session].bench.thermometers[bool(begun.step.check) :]
        states = [orders.jobs[each.job].state for each in begun.tasks if each.job in orders.jobs]
        worn = {each.r_tpw_ohm: each for each in self._simulated.as_handed_over(states, begun.step).values()}
        for sensor in sensors:
            if spec := worn.get(sensor.spec.r_tpw_ohm):
                sensor.state.strain_mK, sensor.state.oxide_mK = spec.strain_mK, spec.oxide_mK

    @contextmanager
    def in_one_process(self) -> Iterator["SideBySide"]:
        """Whatever ends the planner ends its runs, as a power cut would."""
        try:
            yield self
        finally:
            self.room.baton.is_dropped = True
            while self._mailboxes:
                self.room.baton.wait_until(self.now_s() + LOOK_EVERY_S)
