"""When each fault begins and ends. What it does is in `effects`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from math import inf
from typing import Any

from simulators.faults.computer import Computer
from simulators.faults.kinds import Fault


@dataclass
class _Episode:
    fault: Fault
    due_s: float | None
    """None until its step begins."""
    began_s: float | None = None
    ended_s: float | None = None

    @property
    def lasting(self) -> bool:
        return self.began_s is not None and self.ended_s is None

    @property
    def next_s(self) -> float:
        if self.began_s is None:
            return inf if self.due_s is None else self.due_s
        return self.began_s + self.fault.for_s if self.ended_s is None else inf


class Faults:
    def __init__(
        self, faults: Sequence[Fault], switch: Callable[[Fault, bool], None], advance: Callable[[float], None]
    ) -> None:
        self._switch = switch
        self._advance = advance
        self._episodes = [_Episode(fault, None if fault.step else fault.at_s) for fault in faults]
        self.computer = Computer()
        self._plan()

    def step_began(self, number: int, name: str, now_s: float) -> None:
        """Start the count for the faults that wait on this step. Only its first occurrence counts."""
        for episode in self._waiting:
            if episode.fault.step in (name.lower(), f"step{number}"):
                episode.due_s = now_s + episode.fault.at_s
                self._plan()
        if self.next_s <= now_s:
            self._advance(now_s)

    def run_due(self, now_s: float) -> None:
        while self.next_s <= now_s:
            episode = min(self._episodes, key=lambda episode: episode.next_s)
            fault = episode.fault
            if episode.began_s is None:
                episode.began_s = now_s
                self._switch(fault, True)
            else:
                episode.ended_s = now_s
                # Where two of a kind overlap, the effect lasts until both have ended.
                alike = any(other.lasting and other.fault.kind == fault.kind for other in self._episodes)
                if fault.for_s and not alike:
                    self._switch(fault, False)
            self._plan()

    def truth(self) -> list[dict[str, Any]]:
        """Those that have begun, in the order given."""
        return [
            {"kind": episode.fault.kind, "began_s": episode.began_s, "ended_s": episode.ended_s}
            for episode in self._episodes
            if episode.began_s is not None
        ]

    def snapshot(self) -> list[dict[str, Any]]:
        rows = [asdict(episode) for episode in self._episodes]
        for row in rows:
            if row["fault"]["for_s"] == inf:
                row["fault"]["for_s"] = None  # JSON has no infinity
        return rows

    def restore(self, snapshot: list[dict[str, Any]]) -> None:
        """Take up the snapshot's faults. Any others that this bench was given are still to come."""
        others = [episode.fault for episode in self._episodes]
        self._episodes = []
        for row in snapshot:
            fields = row["fault"]
            fault = Fault(**{**fields, "for_s": inf if fields["for_s"] is None else fields["for_s"]})
            self._episodes.append(_Episode(**{**row, "fault": fault}))
            if fault in others:
                others.remove(fault)
        self._episodes += [_Episode(fault, None if fault.step else fault.at_s) for fault in others]
        self._plan()

    def _plan(self) -> None:
        self.next_s = min((episode.next_s for episode in self._episodes), default=inf)
        self._waiting = [episode for episode in self._episodes if episode.due_s is None]
