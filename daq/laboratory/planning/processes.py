"""Each run of a plan is a process of its own, so it goes on watching its furnace whatever becomes of the planner."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from daq.laboratory.activity import Activity, begin
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.running import has_begun, remove_empty
from daq.laboratory.planning.begun import Begun, Sessions, Sight, unfinished
from daq.laboratory.planning.orders import Orders, Run
from daq.running import acquisition
from daq.running.acquisition import Companion
from daq.running.commands import send_command
from daq.running.company import Company
from daq.running.host import Mailbox
from daq.running.simulated.in_process import Simulation
from daq.running.simulated.room import Room
from daq.session.locks import hold_station
from daq.station.file import Station
from daq.station.hours import ALWAYS
from daq.station.sharing import claims_of
from sequences.recipes.recipe import Recipe
from thermometry.errors import InputError

LOOK_EVERY_S, QUICKEST_S = 2.0, 0.1


def carry_out(
    laboratory: Laboratory,
    begun: Begun,
    mailbox: Mailbox,
    companions: Sequence[Companion] = (),
    speed: float | None = None,
    simulation: Simulation | None = None,
    room: Room | None = None,
) -> Path:
    """One run of the plan, from its start or from where it was cut off."""
    session = laboratory.place("sessions") / begun.session
    company = Company(laboratory.hours() or ALWAYS, is_led=True, room=room)
    if session.exists() and has_begun(session):
        gap_s = room.gap_s(session) if room else None
        return acquisition.resume(
            session, speed=speed, gap_s=gap_s, desk=mailbox, companions=companions, company=company
        )
    remove_empty(session)
    return acquisition.run(
        Recipe.model_validate(begun.recipe),
        simulation or Station.model_validate(begun.station),
        session,
        speed=None if simulation else speed,
        station_file=laboratory.station_path(begun.station_name),
        desk=mailbox,
        companions=companions,
        company=company,
    )


class Processes:
    has_people = True

    def __init__(self, laboratory: Laboratory, speed: float | None, flags: Sequence[str] = ()) -> None:
        """`speed` is for stations that `freezepoint simulate` serves."""
        self._laboratory, self._speed, self._began_s = laboratory, speed or 1.0, time.time()
        self._flags = [*flags, *([f"--speed={speed}"] if speed else [])]
        self._sessions, self._activities = Sessions(laboratory), dict[str, Activity]()

    def now_s(self) -> float:
        return self._began_s + (time.time() - self._began_s) * self._speed

    def wait(self, until_s: float) -> None:
        with suppress(OSError):  # so that a boot knows how long ago the plan was cut off
            os.utime(unfinished(self._laboratory))
        time.sleep(max(QUICKEST_S, min(LOOK_EVERY_S, until_s - self.now_s()) / self._speed))

    def why_taken(self, run: Run) -> str | None:
        try:
            with hold_station(run.station, claims_of(run.station)):
                return None
        except InputError as error:
            return str(error)

    def launch(self, begun: Begun, orders: Orders) -> None:
        words = [
            "lab",
            "step",
            begun.session,
            f"--lab={self._laboratory.folder.absolute()}",
            *self._flags,
            "--json",
        ]
        self._activities[begun.session] = begin(
            self._laboratory, "step", Path(begun.session).stem, lambda _: words
        )

    def sight(self, session: str) -> Sight:
        is_starting = session in self._activities and self._activities[session].running
        sight = self._sessions.sight(session)
        return sight._replace(is_running=is_starting or sight.is_running)

    def refusal(self, session: str) -> str | None:
        activity = self._activities.get(session)
        return (activity.result() or {}).get("error") if activity else None

    def tell(self, session: str, line: str) -> None:
        send_command(self._laboratory.place("sessions") / session, line)

    def hand_over(self, begun: Begun, orders: Orders) -> None:
        """Real thermometers need no telling."""
