"""What can go wrong between an instrument and the computer."""

from random import Random
from typing import Any

_HIT_SHARE = 0.3
_SPLIT_S = 0.05
_JUNK = "\x00\x7f\xb7\xff#~"
_DEAD = frozenset({"silent", "unplugged", "power-cycle"})


class Cable:
    def __init__(self, seed: str = "") -> None:
        self._seed = seed
        self.faults: dict[str, float] = {}
        """Those that last now, each with its value."""
        self._replies: dict[str, int] = {}
        self.held_until_s = 0.0
        """When the last late reply arrives."""

    @property
    def dead(self) -> bool:
        return not _DEAD.isdisjoint(self.faults)

    def switch(self, name: str, on: bool, value: float = 0.0) -> None:
        if on:
            self.faults[name] = value
            self._replies[name] = 0
        else:
            del self.faults[name]

    def carry(self, text: str, now_s: float) -> list[tuple[float, str]]:
        """The pieces of a reply that arrive, each with its time."""
        if self.dead or self._hit("drop", now_s):
            return []
        if random := self._hit("garble", now_s):
            text = _garbled(text, random)
        if "zeros" in self.faults:
            before, after = Random(f"{self._seed}/zeros/{now_s!r}").choice(("10", "01", "11"))
            text = "\0" * int(before) + text + "\0" * int(after)
        due_s = now_s
        if self._hit("late", now_s):
            due_s += self.faults["late"]
            self.held_until_s = max(self.held_until_s, due_s)
        if len(text) > 1 and (random := self._hit("split", now_s)):
            cut = random.randrange(1, len(text))
            return [(due_s, text[:cut]), (due_s + _SPLIT_S, text[cut:])]
        return [(due_s, text)]

    def snapshot(self) -> dict[str, Any]:
        return {"faults": dict(self.faults), "replies": dict(self._replies), "held_s": self.held_until_s}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.faults, self._replies = dict(snapshot["faults"]), dict(snapshot["replies"])
        self.held_until_s = snapshot["held_s"]

    def _hit(self, name: str, now_s: float) -> Random | None:
        """The dice for the damage, if the fault strikes this reply. The first is always struck."""
        if name not in self.faults:
            return None
        count = self._replies[name]
        self._replies[name] += 1
        random = Random(f"{self._seed}/{name}/{now_s!r}/{count}")
        return random if count == 0 or random.random() < _HIT_SHARE else None


def _garbled(text: str, random: Random) -> str:
    index = random.randrange(max(1, len(text.rstrip("\r\n"))))
    if index and random.random() < 0.5:
        return text[index:]
    return text[:index] + random.choice(_JUNK) + text[index + 1 :]
