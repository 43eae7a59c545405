"""A Modbus client for one unit, TCP or RTU. pymodbus makes and parses the frames; the link moves them."""

from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

from drivers.errors import BadReplyError, NoReplyError, RefusedError, SettingError
from drivers.link import Link, Probe, Query

if TYPE_CHECKING:
    from pymodbus.framer import FramerBase
    from pymodbus.pdu import ModbusPDU

Framing = Literal["tcp", "rtu"]

TIMEOUT_S = 1.0
_QUIET_S = 0.1
_RTU_GAP_S = 0.02  # 3.5 characters, at 2400 baud or more
_ENVELOPE_BYTES = {"tcp": (7, 0), "rtu": (1, 2)}  # before and after the PDU
_EXCEPTION_FLAG = 0x80
_EXCEPTION_BYTES = 2
_EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}


class Request(NamedTuple):
    pdu: "ModbusPDU"
    reply_bytes: int  # of the reply's PDU, its function code included


class _Call:
    """One framed request, and how to find its reply. No I/O."""

    def __init__(self, framer: "FramerBase", framing: Framing, request: Request, echoes: bool) -> None:
        self.frame = framer.buildFrame(request.pdu)
        self._framer = framer
        self._framing = framing
        self._request = request
        self._echoes = echoes
        self._ids = request.pdu.dev_id, request.pdu.transaction_id

    def complete(self, received: bytes) -> bool:
        if self._may_echo() and self.frame.startswith(self._without_zeros(received)):
            return False
        reply = self._without_echo(received)
        return len(reply) >= self._size(reply)

    def parse(self, received: bytes) -> tuple["ModbusPDU", bool]:
        """The reply, and whether an echo came before it."""
        reply = self._without_echo(received)
        pdu = self._decode(reply)
        if pdu is None:
            raise BadReplyError(
                f"{reply[:30].hex(' ')} is damaged, or is not the reply to {self.frame.hex(' ')}"
            )
        return pdu, reply != self._without_zeros(received)

    def count_answers(self, received: bytes) -> int:
        # Only where a frame could start, so that pymodbus does not log each miss.
        start = self.frame[:4] if self._framing == "tcp" else self.frame[:1]
        data = received.replace(self.frame, b"")
        return sum(self._decode(data[i:]) is not None for i in range(len(data)) if data.startswith(start, i))

    def _may_echo(self) -> bool:
        # A single write is answered by a copy of itself, so there the adapter's habit must be known.
        is_copied = self._request.pdu.function_code in (5, 6)
        return self._framing == "rtu" and (self._echoes or not is_copied)

    def _without_echo(self, received: bytes) -> bytes:
        reply = self._without_zeros(received)
        return self._without_zeros(reply.removeprefix(self.frame)) if self._may_echo() else reply

    def _without_zeros(self, received: bytes) -> bytes:
        """An RS-485 adapter may make one as the line turns round. No unit that answers is number 0."""
        return received.lstrip(b"\0") if self._framing == "rtu" else received

    def _size(self, reply: bytes) -> int:
        head, tail = _ENVELOPE_BYTES[self._framing]
        refused = len(reply) > head and reply[head] & _EXCEPTION_FLAG
        return head + (_EXCEPTION_BYTES if refused else self._request.reply_bytes) + tail

    def _decode(self, reply: bytes) -> "ModbusPDU | None":
        from pymodbus.exceptions import ModbusException

        size = self._size(reply)
        try:
            _, unit, transaction, payload = self._framer.decode(reply[:size])
            whole = len(payload) == size - sum(_ENVELOPE_BYTES[self._framing])
            if not whole or (unit, transaction) != self._ids:
                return None
            if payload[0] & ~_EXCEPTION_FLAG != self._request.pdu.function_code:
                return None
            return self._framer.decoder.decode(payload)
        except (ModbusException, LookupError):  # noise can name a sub-function that pymodbus lacks
            return None


class ModbusClient:
    def __init__(self, link: Link, framing: Framing, unit: int, timeout_s: float = TIMEOUT_S) -> None:
        # On a serial bus 0 is a broadcast, which would switch every unit and get no reply.
        lowest, highest = (1, 247) if framing == "rtu" else (0, 255)
        if not lowest <= unit <= highest:
            raise SettingError(f"unit must be from {lowest} to {highest}, not {unit}")
        self._link = link
        self._framing = framing
        self._unit = unit
        self._timeout_s = timeout_s
        self._transaction = 0
        self._echoes: bool | None = None if framing == "rtu" else False  # None until a read shows it

    async def read_coil(self, address: int) -> bool:
        return bool((await self.read(_read_coil(address))).bits[0])

    async def write_coil(self, address: int, level: bool) -> None:
        await self.write(_write_coil(address, level), _read_coil(address))

    async def write_coil_unconfirmed(self, address: int, level: bool) -> None:
        """A last resort, which goes out even when the link cannot be resynchronised."""
        await self._link.send(self._call(_write_coil(address, level), self._next_transaction()).frame)

    async def read_registers(self, address: int, count: int) -> list[int]:
        words = (await self.read(_read_registers(address, count))).registers
        if len(words) != count:
            raise BadReplyError(f"{len(words)} registers came, not {count}", self._link.name)
        return list(words)

    async def write_registers(self, address: int, words: list[int]) -> None:
        await self.write(_write_registers(address, words), _read_registers(address, len(words)))

    async def read(self, request: Request) -> "ModbusPDU":
        reply, self._echoes = await self._ask(request, request)
        return self._unless_refused(reply)

    async def write(self, request: Request, probe: Request) -> None:
        """The write must be safe to repeat. `probe` is any harmless read. The caller reads back."""
        if self._echoes is None:
            await self.read(probe)
        self._unless_refused((await self._ask(request, probe))[0])

    async def _ask(self, request: Request, probe: Request) -> tuple["ModbusPDU", bool]:
        try:
            return await self._ask_once(request, probe)
        except (NoReplyError, BadReplyError):
            return await self._ask_once(request, probe)

    async def _ask_once(self, request: Request, probe: Request) -> tuple["ModbusPDU", bool]:
        call = self._call(request, self._next_transaction())
        check = self._call(probe, 0)  # an id that no other request has
        gap_s = _RTU_GAP_S if self._framing == "rtu" else 0.0
        answer, _ = await self._link.query(
            Query(call.frame, call.complete, call.parse, self._timeout_s, gap_s),
            Probe(check.frame, check.count_answers, self._timeout_s, _QUIET_S, gap_s),
        )
        return answer

    def _call(self, request: Request, transaction: int) -> _Call:
        request.pdu.dev_id, request.pdu.transaction_id = self._unit, transaction
        return _Call(self._framer, self._framing, request, bool(self._echoes))

    def _next_transaction(self) -> int:
        # Counted, so that a replay sends the same bytes. RTU frames carry no id.
        if self._framing == "tcp":
            self._transaction = self._transaction % 0xFFFF + 1
        return self._transaction

    def _unless_refused(self, reply: "ModbusPDU") -> "ModbusPDU":
        if reply.isError():
            code = reply.exception_code
            meaning = f" ({_EXCEPTIONS[code]})" if code in _EXCEPTIONS else ""
            raise RefusedError(f"unit {self._unit} gives Modbus exception {code}{meaning}", self._link.name)
        return reply

    @cached_property
    def _framer(self) -> "FramerBase":
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU

        return (FramerRTU if self._framing == "rtu" else FramerSocket)(DecodePDU(is_server=False))


def _read_registers(address: int, count: int) -> Request:
    from pymodbus.pdu.register_message import ReadHoldingRegistersRequest

    return Request(ReadHoldingRegistersRequest(address=address, count=count), reply_bytes=2 + 2 * count)


def _write_registers(address: int, words: list[int]) -> Request:
    from pymodbus.pdu.register_message import WriteMultipleRegistersRequest, WriteSingleRegisterRequest

    kind = WriteSingleRegisterRequest if len(words) == 1 else WriteMultipleRegistersRequest
    return Request(kind(address=address, registers=words), reply_bytes=5)


def _read_coil(address: int) -> Request:
    from pymodbus.pdu.bit_message import ReadCoilsRequest

    return Request(ReadCoilsRequest(address=address, count=1), reply_bytes=3)


def _write_coil(address: int, level: bool) -> Request:
    from pymodbus.pdu.bit_message import WriteSingleCoilRequest

    return Request(WriteSingleCoilRequest(address=address, bits=[level]), reply_bytes=5)
