"""What a twin may be fitted to: the instruments' reports and what was done to the bench. No truth."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daq.results.curves.figures import Curves
from daq.results.curves.session import replayed, session_curves
from daq.results.summary import listed
from daq.session.recording import Recording
from daq.station.file import Station
from sequences.entries import Answer, Entry, Prompt, Setpoint, Switched, ZeroCurrent
from sequences.equipment import MAIN, Cell
from simulators.operator import Act, Deed
from thermometry.curves.freeze import Arrest
from thermometry.curves.readings import Array
from thermometry.errors import InputError

_ANSWER_S = 10.0  # assumed, from the end of a job to the operator's answer
_HANDLING_S = 5.0


@dataclass(frozen=True)
class Observations:
    """Times are in seconds from the first reading."""

    path: str
    station: Station
    cell: Cell
    resistor_ohm: float | None
    t_s: Array
    t90_C: Array
    furnace_s: Array
    shown_C: Array
    setpoints: list[Setpoint]
    acts: list[Act]
    curves: Curves
    self_heating: list[dict[str, Any]]
    plateau: Arrest
    """The last whole freeze; where the point is realised on its melt, the last whole melt."""

    @property
    def sign(self) -> int:
        """Of the heat that the ingot takes on the plateau."""
        return 1 if self.cell.point.on_melt else -1

    @property
    def current_mA(self) -> float:
        return self.station.bridge.current_mA if self.station.bridge else 0.0


def undetermined(path: object, why: str) -> InputError:
    return InputError(f"{path} does not determine a twin: {why}")


def whole(arrest: Arrest) -> bool:
    return arrest.finished and arrest.start_seen and arrest.end_seen


def _rod(on: bool, t_s: float) -> list[Act]:
    if on:
        return [Act(t_s - _HANDLING_S, Deed.THERMOMETER, None), Act(t_s, Deed.ROD_IN)]
    return [Act(t_s, Deed.ROD_OUT), Act(t_s + _HANDLING_S, Deed.THERMOMETER, 0.0)]


def _acts(events: list[Entry]) -> list[Act]:
    acts: list[Act] = []
    asked = Prompt(text="")
    for event in events:
        match event:
            case Prompt():
                asked = event
            case Answer(answered=True) if asked.action == "rod":
                out_s = event.t_s - _ANSWER_S - _HANDLING_S
                acts += _rod(True, out_s - (asked.for_s or 60.0)) + _rod(False, out_s)
            case Answer(answered=True) if asked.action in ("gas_on", "gas_off"):
                acts.append(Act(event.t_s - _ANSWER_S, Deed.GAS_ON if asked.on else Deed.GAS_OFF))
            case Switched(output="rod"):
                acts += _rod(event.on, event.t_s)
            case Switched(output="gas"):
                acts.append(Act(event.t_s, Deed.GAS_ON if event.on else Deed.GAS_OFF))
    return acts


def gather(recording: Recording) -> Observations:
    station, path = recording.station, recording.path
    if station.cell is None:
        raise undetermined(path, "its station has no cell")
    found = replayed(recording)
    timeline, first_s = found.timeline, found.timeline.first_s
    if len(timeline.furnace_s) < 2:
        raise undetermined(path, "it holds no furnace temperatures")
    curves = session_curves(found)
    kind = "melt" if station.cell.point.on_melt else "freeze"
    arrests = curves.melts if kind == "melt" else [freeze.arrest for freeze in curves.freezes]
    if not (seen := [arrest for arrest in arrests if whole(arrest)]):
        why = f"its {kind} was cut off, or an end of it was not seen" if arrests else f"it holds no {kind}"
        raise undetermined(path, f"{why}, and only a whole {kind} gives the latent heat")
    events = [replace(event, t_s=event.t_s - first_s) for event in timeline.events]
    closed = (each for each in timeline.of_kind(ZeroCurrent) if each.closed)
    t_s, t90_C = curves.series
    return Observations(
        path=str(path),
        station=station,
        cell=station.cell,
        resistor_ohm=recording.start.resistor_ohm,
        t_s=t_s,
        t90_C=t90_C,
        furnace_s=np.array(timeline.furnace_s) - first_s,
        shown_C=np.array(timeline.furnace_C, float),
        setpoints=[event for event in events if isinstance(event, Setpoint) and event.site == MAIN],
        acts=_acts(events),
        curves=curves,
        self_heating=listed(
            (each for each in closed if (each.place, each.thermometer) == (MAIN, 1)), first_s
        ),
        plateau=seen[-1],
    )
