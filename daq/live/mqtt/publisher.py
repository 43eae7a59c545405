"""Sending a session file by sequence number, from a thread that the run never waits for."""

import asyncio
import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import aiomqtt

from daq.live.mqtt.link import IN_FLIGHT, RETRY_FIRST_S, RETRY_MOST_S, cancel, converse, run_loop
from daq.live.mqtt.messages import LISTENERS, MAX_PAYLOAD_BYTES, ROOT, Have, leaf_of, station_topic
from daq.live.mqtt.settings import Connection
from daq.paths import command_line
from daq.running.host import Mailbox
from daq.session.recording import Recording
from daq.session.writer import encode
from sequences.records import Record
from thermometry.errors import InputError

POLL_S = 0.05
PAGE_RECORDS = 500
STATE_EVERY_S = 1.0
STATE_AT_LEAST_EVERY_S = 10.0
MAX_LISTENERS = 32
NEVER_CONNECTED_S, STALLED_S, DRAIN_S = 2.0, 15.0, 60.0


class Publisher:
    def __init__(self, path: Path, connection: Connection, say: Callable[[str], None], live: bool) -> None:
        """Unless `live`, it sends an old session, and leaves the station's retained topics alone."""
        self._path, self._connection, self._say, self._live = path, connection, say, live
        self.sent_seq = 0  # all up to here has been acknowledged by the broker
        self.last_seq = 0
        self.complete = False
        self.trouble: str | None = None
        self._ever_connected = False
        self._abandoned = threading.Event()
        self._progress_s = self._closing_s = math.inf
        self._limit_s = math.inf
        self._answered_s = -math.inf
        self._listeners: dict[str, int] = {}  # how far each has stored this session
        self._wanted: dict[str, deque[tuple[int, int]]] = {}
        self._latest: dict[str, Record] = {}
        self._thread = threading.Thread(target=self._main, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def finish(self, limit_s: float) -> None:
        """No more will be written: send the rest, for as long as that makes progress."""
        self._limit_s = limit_s
        self._progress_s = self._closing_s = time.monotonic()
        while self._thread.is_alive() and not self._out_of_time():
            self._thread.join(POLL_S)
        self._abandoned.set()
        self._thread.join(0.5)

    def shortfall(self) -> str:
        if self.last_seq and self.sent_seq >= self.last_seq:
            return f"a listener at {self._connection} has not confirmed the whole session"
        why = f" ({self.trouble})" if self.trouble else ""
        return f"only {self.sent_seq:,} records of the session reached {self._connection}{why}"

    def _out_of_time(self) -> bool:
        now_s = time.monotonic()
        # `publish` has nothing else to do, so it waits to learn why a broker does not answer.
        hopeless = not self._ever_connected and (self._live or self.trouble)
        limit_s = NEVER_CONNECTED_S if hopeless else self._limit_s
        # A listener that still answers is busy with other stations.
        patience_s = DRAIN_S if now_s < self._answered_s + STALLED_S else STALLED_S
        return now_s > min(self._closing_s + limit_s, self._progress_s + patience_s)

    def _main(self) -> None:
        try:
            with Recording(self._path, verify=False) as self._recording:
                self._session = self._recording.start.session
                self._topic = f"{ROOT}/{station_topic(self._recording.station.name)}"
                run_loop(self._keep_connected())
        except (InputError, OSError) as error:
            self.trouble = str(error)
            self._say(f"Publishing has stopped: {error}")

    async def _keep_connected(self) -> None:
        identifier, retry_s = f"freezepoint-{uuid.uuid4().hex[:11]}", RETRY_FIRST_S
        while not self.complete and not self._abandoned.is_set():
            will = aiomqtt.Will(f"{self._topic}/status", self._status("lost"), 1, True)
            try:
                await converse(
                    self._connection, identifier, self._send, self._receive, will if self._live else None
                )
            except (aiomqtt.MqttError, OSError) as error:
                if self.trouble is None:
                    retry_s = RETRY_FIRST_S
                    if self._live:
                        self._say(
                            f"No connection to the broker {self._connection} ({error}). "
                            "The run goes on, and its records will be sent later."
                        )
                self.trouble = str(error)
                self._abandoned.wait(retry_s)  # between connections, the loop has nothing else to do
                retry_s = min(2 * retry_s, RETRY_MOST_S)

    def _receive(self, topic: str, payload: bytes) -> None:
        """All that the outside can do to a station: have records sent again, and delay its exit."""
        if topic.startswith(f"{LISTENERS}/"):
            name = topic.rpartition("/")[2]
            if not payload:
                self._listeners.pop(name, None)
                self._wanted.pop(name, None)
            elif len(self._listeners) < MAX_LISTENERS:
                self._listeners.setdefault(name, 0)
        elif len(payload) <= MAX_PAYLOAD_BYTES:
            with suppress(ValueError):
                have = Have.model_validate_json(payload)
                if have.session == self._session and have.listener in self._listeners:
                    if have.seq > self._listeners[have.listener]:
                        self._progress_s = time.monotonic()
                    self._listeners[have.listener], self._answered_s = have.seq, time.monotonic()
                    self._wanted[have.listener] = deque(have.missing)

    def _stamp(self) -> dict[str, Any]:
        return {
            "session": self._session,
            "seq": self.sent_seq,
            "station": self._recording.station.name,
            "simulated": self._recording.simulated,
            "running": self._live and "end" not in self._latest,
        }

    def _status(self, status: str) -> str:
        return encode(self._stamp() | {"status": status, "online": status == "online"})

    def _state(self, final: bool) -> str:
        latest = {
            kind: (record := self._latest.get(kind)) and {"t_s": record.t_s} | record.data
            for kind in ("step", "reading", "furnace", "self_heating", "end")
        }
        return encode(self._stamp() | {"final": final} | latest)

    def _payload(self, record: Record) -> str:
        time_utc = self._recording.utc(record.t_s).isoformat(timespec="milliseconds")
        return encode({"session": self._session, "time_utc": time_utc} | record._asdict())

    def _asked_for(self) -> list[Record]:
        records: list[Record] = []
        for ranges in self._wanted.values():
            while ranges:
                first, last = ranges.popleft()
                records += self._recording.records(after=first - 1, until=min(last, self.sent_seq))
        return records

    async def _publish(self, client: aiomqtt.Client, records: list[Record]) -> None:
        flying: deque[tuple[Record, asyncio.Task[None]]] = deque()

        async def land(leave: int) -> None:
            while len(flying) > leave:
                record, task = flying[0]
                await task
                flying.popleft()
                if record.seq > self.sent_seq:
                    self.sent_seq, self._progress_s = record.seq, time.monotonic()
                    self._latest[record.kind] = record
                    if record.kind == "resume":
                        self._latest.pop("end", None)

        try:
            for record in records:
                sending = client.publish(f"{self._topic}/{leaf_of(record.kind)}", self._payload(record), 1)
                flying.append((record, asyncio.create_task(sending)))
                await land(IN_FLIGHT)
            await land(0)
        finally:
            await cancel(*(task for _, task in flying))

    async def _send(self, client: aiomqtt.Client) -> None:
        if self._abandoned.is_set():
            return
        await client.subscribe([(f"{LISTENERS}/+", 0), (f"{self._topic}/have", 0)])
        if self._live:
            await client.publish(f"{self._topic}/status", self._status("online"), 1, retain=True)
            if self.trouble:
                self._say(f"The broker {self._connection} is back; catching up.")
        self._ever_connected, self.trouble = True, None
        await self._stream(client)
        if self._live:  # also when time has run out: a clean disconnection withdraws the last will
            await client.publish(f"{self._topic}/status", self._status("offline"), 1, retain=True)

    async def _stream(self, client: aiomqtt.Client) -> None:
        stated, stated_s = (-1, False), -math.inf
        while not self._abandoned.is_set():
            closing = self._closing_s < math.inf  # before looking at the file, or its end could be missed
            self.last_seq = self._recording.last_seq()
            until = min(self.last_seq, self.sent_seq + PAGE_RECORDS)
            records = [*self._asked_for(), *self._recording.records(after=self.sent_seq, until=until)]
            await self._publish(client, records)
            final = closing and self.sent_seq == self.last_seq
            # Repeated, because it is how a listener learns that it lacks the last records.
            every_s = STATE_EVERY_S if final or self.sent_seq != stated[0] else STATE_AT_LEAST_EVERY_S
            if final != stated[1] or time.monotonic() >= stated_s + every_s:
                await client.publish(f"{self._topic}/state", self._state(final), 1, retain=self._live)
                stated, stated_s = (self.sent_seq, final), time.monotonic()
            if final and all(seq >= self.last_seq for seq in self._listeners.values()):
                self.complete = True
                return
            if not records:
                await asyncio.sleep(POLL_S)


@contextmanager
def publishing(path: Path, mailbox: Mailbox, *, connection: Connection) -> Iterator[Publisher]:
    publisher = Publisher(path, connection, mailbox.shouts.append, live=True)
    publisher.start()
    try:
        yield publisher
    finally:
        publisher.finish(DRAIN_S)
        if not publisher.complete:
            mailbox.shouts.append(
                f"MQTT: {publisher.shortfall()}. "
                f"Send the rest with: {command_line('publish', path, '--broker', connection)}"
            )
