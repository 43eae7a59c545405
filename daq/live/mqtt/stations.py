"""What a listener makes of its messages: copies, gaps, summaries and alarms. It knows no network."""

import json
import math
import sqlite3
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daq.live.mqtt.copy import Copy
from daq.live.mqtt.messages import (
    MAX_PAYLOAD_BYTES,
    RECORD_LEAVES,
    ROOT,
    STATION_TOPIC,
    Presence,
    RecordMessage,
    State,
    leaf_of,
)
from daq.results.summary import summarise
from daq.results.wording import summary_text
from daq.session.recording import Recording
from daq.session.wording import event_line
from daq.text import clock_text, printable
from sequences.entries import entry_of
from sequences.records import ROUTINE, Record

MAX_SESSIONS = 1000  # followed at once; the longest unheard gives way, and is taken up again if it returns
MAX_HELD_BYTES = 64 * 2**20
STORE_EVERY_S = 1.0
ASK_AGAIN_S = 1.0
REMIND_EVERY_S = 900.0
REMINDERS = 8
MAX_ASKED = 3  # stations at once: more would overflow the broker's queue again
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


@dataclass
class Followed:
    station: str
    session: str
    copy: Copy
    heard_s: float  # when the session last grew
    simulated: bool = False
    running: bool = False
    online: bool = False
    final: bool = False
    alarm: str | None = None
    reminders_s: tuple[float, ...] = ()  # when its alarm is to be sent again
    in_gap: bool = False
    unwritable: bool = False
    owed_answer: bool = False
    asked_until: int = 0
    filled_s: float = -math.inf  # when it last asked for records, or was given one of them
    stored_s: float = -math.inf
    summarised_seq: int = 0
    result: dict[str, Any] | None = None

    def is_resending(self, now_s: float) -> bool:
        return self.copy.seq < self.asked_until and now_s < self.filled_s + ASK_AGAIN_S


class Laboratory:
    def __init__(
        self,
        folder: Path,
        silent_after_s: float,
        say: Callable[[str], None],
        alert: Callable[[str, str, bool], None],
    ) -> None:
        """`alert` is given a title, a text, and whether the session is simulated."""
        self._folder, self._silent_after_s, self._say, self._alert = folder, silent_after_s, say, alert
        self.sessions: dict[tuple[str, str], Followed] = {}
        self.counts = Counter(dict.fromkeys(("records", "duplicates", "dropped", "gaps", "alarms"), 0))
        self._held_bytes = 0
        self._analyst = ThreadPoolExecutor(1)

    def _tell(self, followed: Followed, text: str) -> None:
        self._say(f"{followed.station}  {printable(text)}")

    def receive(self, topic: str, payload: bytes, now_s: float) -> None:
        try:
            root, station, leaf = topic.split("/")
            if root != ROOT or not STATION_TOPIC.fullmatch(station) or len(payload) > MAX_PAYLOAD_BYTES:
                raise ValueError("not a station's message")
            if leaf in RECORD_LEAVES:
                self._entry(station, leaf, RecordMessage.model_validate_json(payload), now_s)
            elif leaf == "state":
                self._state(station, State.model_validate_json(payload), now_s)
            else:
                self._presence(station, Presence.model_validate_json(payload), now_s)
        except Exception:  # whatever a stranger's bytes provoke, the other stations must still be followed
            self.counts["dropped"] += 1
            if math.log10(dropped := self.counts["dropped"]).is_integer():
                self._say(f"Dropped an unusable message on {printable(topic[:100])} ({dropped:,} so far)")

    def _follow(self, station: str, session: str, now_s: float) -> Followed:
        if not (followed := self.sessions.get((station, session))):
            copy = Copy(self._folder / f"{station}-{session}.sqlite")
            if len(self.sessions) >= MAX_SESSIONS:
                oldest = min(self.sessions.values(), key=lambda old: (old.running, old.heard_s))
                self._store(oldest)
                self._held_bytes -= oldest.copy.held_bytes
                del self.sessions[oldest.station, oldest.session]
            followed = self.sessions[station, session] = Followed(station, session, copy, now_s)
        return followed

    def _exists(self, followed: Followed, seq: int, now_s: float) -> None:
        # Growth, and not a mere heartbeat: a hung run is as silent as a dead computer.
        if seq > followed.copy.known_seq:
            followed.copy.known_seq, followed.heard_s, followed.final = seq, now_s, False
            if followed.online:
                self._clear(followed)

    def _entry(self, station: str, leaf: str, entry: RecordMessage, now_s: float) -> None:
        if leaf != leaf_of(entry.kind):
            raise ValueError("the record is on the wrong topic")
        row = (entry.seq, entry.t_s, entry.kind, _encode(entry.data))
        followed = self._follow(station, entry.session, now_s)
        copy = followed.copy
        if copy.has(entry.seq):
            self.counts["duplicates"] += 1
            return
        self._exists(followed, entry.seq, now_s)
        if entry.seq <= followed.asked_until:
            followed.filled_s = now_s
        # What finds no room is asked for again. Half is kept for records that can be stored at once.
        if self._held_bytes > (MAX_HELD_BYTES if entry.seq == copy.seq + 1 else MAX_HELD_BYTES // 2):
            return
        self.counts["records"] += 1
        before_bytes = copy.held_bytes
        in_line = copy.add(row)
        self._held_bytes += copy.held_bytes - before_bytes
        for seq, t_s, kind, data in in_line:
            if kind not in ROUTINE:
                with suppress(LookupError, TypeError, ValueError):  # perhaps from a later version
                    if line := event_line(entry_of(Record(seq, t_s, kind, json.loads(data)))):
                        self._tell(followed, line)

    def _state(self, station: str, state: State, now_s: float) -> None:
        followed = self._follow(station, state.session, now_s)
        followed.simulated, followed.owed_answer = state.simulated, True
        if state.running and state.seq >= followed.copy.known_seq and not followed.alarm:
            followed.online = True  # its status may have been lost on the way
        self._exists(followed, state.seq, now_s)
        followed.running, followed.final = state.running, state.final
        if state.final:
            followed.online = False

    def _presence(self, station: str, presence: Presence, now_s: float) -> None:
        followed = self._follow(station, presence.session, now_s)
        followed.simulated, followed.online = presence.simulated, presence.status == "online"
        self._exists(followed, presence.seq, now_s)
        if followed.online:
            followed.running, followed.heard_s = presence.running, now_s
            self._clear(followed)
        elif presence.status == "lost":
            # A will is written on connecting, so it cannot know that the run has ended since.
            if followed.running or not followed.final:
                self._raise(followed, "its last will arrived: the program, computer or network has failed")
        elif presence.running:
            self._raise(followed, "it went off line before its run was seen to end")
        else:
            followed.running = False

    def _raise(self, followed: Followed, text: str) -> None:
        if not followed.alarm:
            followed.alarm = text
            self.counts["alarms"] += 1
            self._tell(followed, f"ALARM: {text}")
            self._alert(f"{followed.station}: ALARM", f"{followed.station}: {text}.", followed.simulated)

    def _remind(self, followed: Followed, now_s: float) -> None:
        """One alert may not wake anyone. No one can acknowledge a dead computer, so they are counted."""
        if not followed.alarm:
            followed.reminders_s = ()
        elif not followed.reminders_s:
            followed.reminders_s = (*(now_s + REMIND_EVERY_S * n for n in range(1, REMINDERS + 1)), math.inf)
        elif now_s >= followed.reminders_s[0]:
            followed.reminders_s = tuple(due_s for due_s in followed.reminders_s if due_s > now_s)
            self._alert(
                f"{followed.station}: STILL", f"{followed.station}: {followed.alarm}.", followed.simulated
            )

    def _clear(self, followed: Followed) -> None:
        if followed.alarm:
            followed.alarm = None
            self._tell(followed, "is heard again")
            self._alert(
                f"{followed.station}: back", f"{followed.station} is heard again.", followed.simulated
            )

    def _store(self, followed: Followed) -> None:
        before_bytes = followed.copy.held_bytes
        try:
            followed.copy.store()
        except (sqlite3.Error, OSError) as error:
            if not followed.unwritable:
                self._tell(followed, f"{followed.copy.path} cannot be written for now ({error})")
            followed.unwritable = True
        else:
            followed.unwritable = False
        self._held_bytes += followed.copy.held_bytes - before_bytes

    def attend(self, followed: Followed, now_s: float) -> dict[str, Any] | None:
        """Call often. Returns what to tell the station, if anything."""
        copy = followed.copy
        whole = followed.final and not copy.lacking
        if copy.seq > copy.stored_seq and (whole or now_s >= followed.stored_s + STORE_EVERY_S):
            self._store(followed)
            followed.stored_s = now_s
            followed.owed_answer |= whole
        if followed.running and (silent_s := now_s - followed.heard_s) > self._silent_after_s:
            self._raise(followed, f"silent for {clock_text(silent_s)} in the middle of a run")
        self._remind(followed, now_s)
        if bool(copy.lacking) != followed.in_gap:
            followed.in_gap = not followed.in_gap
            self.counts["gaps"] += followed.in_gap
            gap = f"gap after record {copy.seq:,}: asking for {copy.lacking:,} records"
            self._tell(followed, gap if followed.in_gap else "the gap is filled")
        if whole and copy.seq == copy.stored_seq > followed.summarised_seq:
            followed.summarised_seq = copy.seq
            self._analyst.submit(self._summarise, followed)
        # A station that has gone is not asked for ever: its next message prompts the next request.
        prompted = followed.owed_answer or now_s < followed.heard_s + ASK_AGAIN_S
        served = 0 < followed.asked_until <= copy.seq
        due = copy.lacking and (served or prompted) and not followed.is_resending(now_s)
        if due and sum(other.is_resending(now_s) for other in self.sessions.values()) < MAX_ASKED:
            missing = copy.missing()
            followed.asked_until, followed.filled_s = missing[-1][1], now_s
        elif followed.owed_answer and not followed.is_resending(now_s):
            missing = []  # all is here, or it must wait for its turn
        else:
            return None
        followed.owed_answer = False
        return {"session": followed.session, "seq": copy.stored_seq, "missing": missing}

    def _summarise(self, followed: Followed) -> None:
        try:
            with Recording(followed.copy.path, verify=False) as recording:
                result = summarise(recording)
            _encode(result)
            text = "\n".join(map(printable, summary_text(result).splitlines()))
        except Exception as error:  # the records came from outside
            self._tell(followed, f"{followed.copy.path} cannot be analysed: {error!r}")
        else:
            followed.result = result
            self._say(f"\n{text}\n")

    def states(self, now_s: float) -> list[dict[str, Any]]:
        """Safe to call from another thread."""
        return [
            {
                "station": followed.station,
                "session": followed.session,
                "path": followed.copy.path,
                "online": followed.online and not followed.alarm,
                "alarm": followed.alarm,
                "heard_s_ago": now_s - followed.heard_s,
            }
            for followed in list(self.sessions.values())
        ]

    def close(self, now_s: float) -> dict[str, Any]:
        """Store what is held, finish the analyses, and give the account."""
        for followed in self.sessions.values():
            followed.stored_s = -math.inf
            self.attend(followed, now_s)
        self._analyst.shutdown()
        sessions = [
            {
                "station": followed.station,
                "session": followed.session,
                "path": str(followed.copy.path) if followed.copy.stored_seq else None,
                "records": followed.copy.stored_seq,
                "missing": followed.copy.known_seq - followed.copy.stored_seq,
                "alarm": followed.alarm,
                "result": followed.result,
            }
            for followed in self.sessions.values()
        ]
        return {**self.counts, "sessions": sessions}
