"""Serial lines as they are: their framing, their stray zeros, and cables that are pulled."""

import asyncio
import contextlib
import os
import sys
from unittest.mock import Mock

import pytest

from daq.station.file import FurnaceEntry, RoomEntry
from daq.station.wiring import line_of, real_transport
from drivers.errors import BadReplyError, NoReplyError, SettingError
from drivers.protocols import bisynch
from drivers.protocols.modbus import ModbusClient
from tests.drivers.fakes import Rig
from tests.drivers.test_link import ASK, PROBE, first_answer


def opened(entry):
    async def open_and_close():
        await (transport := real_transport("furnace", entry)).open()
        await transport.close()

    asyncio.run(open_and_close())


@pytest.mark.parametrize(
    ("entry", "text"),
    [
        (FurnaceEntry(model="9114", address="COM3"), "2400 baud, 8N1"),
        (
            FurnaceEntry(model="eurotherm-2000", address="COM3", max_C=700, protocol="bisynch"),
            "9600 baud, 7E1",
        ),
        (RoomEntry(model="ptu300", address="COM3"), "4800 baud, 7E1"),
        (
            RoomEntry(model="PTU300", address="COM3", baud=9600, parity="O", flow_control="RTS/CTS"),
            "9600 baud, 7O1, rts-cts",
        ),
        (FurnaceEntry(model="9114", address="prologix:COM3/4"), "115200 baud, 8N1"),
    ],
)
def test_a_line_is_the_models_but_for_what_the_station_says(entry, text):
    assert str(line_of(entry)) == text


def test_every_setting_reaches_the_port(monkeypatch):
    made = []
    monkeypatch.setattr("serial.Serial", lambda *words, **keys: made.append((words, keys)) or Mock())
    opened(
        FurnaceEntry(
            model="9114", address="COM3", data_bits=7, parity="odd", stop_bits=2, flow_control="dtr-dsr"
        )
    )
    wanted = {"bytesize": 7, "parity": "O", "stopbits": 2, "dsrdtr": True, "rtscts": False, "xonxoff": False}
    assert (made[0][0], wanted.items() <= made[0][1].items()) == (("COM3", 2400), True)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no pseudo-terminal")
@pytest.mark.parametrize("form", ["{}", "ASRL{}::INSTR"])
def test_stop_bits_and_flow_control_are_set_on_a_real_terminal(form):
    import termios

    near, far = os.openpty()
    keys = {"stop_bits": 2, "flow_control": "rts-cts", "parity": "even", "visa_library": "@py"}
    opened(FurnaceEntry(model="9114", address=form.format(os.ttyname(far)), **keys))
    modes = termios.tcgetattr(far)
    os.close(near), os.close(far)
    assert (modes[2] & termios.CSTOPB, modes[2] & termios.CRTSCTS, modes[4]) == (
        termios.CSTOPB,
        termios.CRTSCTS,
        termios.B2400,
    )


@pytest.mark.parametrize("keys", [{"data_bits": 7}, {"flow_control": "xon-xoff"}])
def test_a_line_that_would_spoil_binary_frames_is_refused(keys):
    with pytest.raises(SettingError, match=next(iter(keys))):
        real_transport("furnace", FurnaceEntry(model="eurotherm-3200", address="COM3", max_C=700, **keys))


def answers(rig, count):
    async def action():
        return [(await rig.link.query(ASK, PROBE))[0] for _ in range(count)]

    return rig.run(action)


def test_zeros_beside_a_reply_cost_no_reading_and_stay_in_the_record():
    rig = Rig((b"?", b"25\n\0"), (b"?", b"\x0025\n"), (b"?", b"\0\x0025\n\0"), (b"?", b"\x0025\r\0\n"))
    assert answers(rig, 3) == [25, 25, 25]
    assert (rig.log[1].received, rig.clock.now_s()) == (b"25\n\0", 0)


@pytest.mark.parametrize("before", [b"25\n", b"\x0025\n"])
def test_a_zero_in_place_of_the_first_digit_is_not_believed(before):
    rig = Rig(*[(b"?", before)] * len(before.removesuffix(b"5\n")), (b"?", b"\x005\n"), (b"?", b"25\n"))
    assert answers(rig, 2) == [25, 25]


@pytest.mark.parametrize("damaged", [b"2\x005\n", b"25\0\n"])
def test_a_zero_within_a_reply_is_damage(damaged):
    with pytest.raises(BadReplyError):
        answers(Rig((b"?", damaged)), 1)


READ_ONE, IS_256 = bytes.fromhex("01 03 00 01 00 01 d5 ca"), bytes.fromhex("01 03 02 01 00 b9 d4")


@pytest.mark.parametrize("reply", [b"\0" + IS_256, IS_256 + b"\0", b"\0" + READ_ONE + b"\0" + IS_256 + b"\0"])
def test_modbus_keeps_the_zeros_of_its_frame_and_no_others(reply):
    rig = Rig((READ_ONE, reply))
    assert rig.run(lambda: ModbusClient(rig.link, "rtu", 1).read_registers(1, 1)) == [256]


def test_bisynch_keeps_a_check_byte_of_zero_and_refuses_a_damaged_frame():
    request, frame = bisynch.read_request(1, "PV"), b"\x02PV14\x03\x00"  # 50 ^ 56 ^ 31 ^ 34 ^ 03 is 0
    assert [bisynch.parse_value(each, request) for each in (frame, b"\0" + frame + b"\0")] == [14, 14]
    assert (bisynch.has_verdict(b"\0", request), bisynch.parse_verdict(b"\0\x06\0", request)) == (False, True)
    with pytest.raises(BadReplyError):
        bisynch.parse_value(frame.replace(b"1", b"\0"), request)


def after_a_good_reply(*lines):
    rig = Rig((b"?", b"0\n", 0.1), *lines)

    async def action():
        await rig.link.query(ASK, PROBE)
        with contextlib.suppress(NoReplyError):
            await rig.link.query(ASK, PROBE)
        return await first_answer(rig.link), rig.clock.now_s()

    return rig.run(action)


def test_a_reply_that_was_lost_is_not_waited_for():
    value, at_s = after_a_good_reply(
        (b"?", b""), (b"?", b"2\n", 0.1), (b"?", b"2\n", 0.1), (b"?", b"3\n", 0.1)
    )
    assert (value, at_s < ASK.timeout_s + 2.5) == (3, True)


@pytest.mark.parametrize(
    ("late_s", "next_s", "probes"), [(10.2, 0.1, 1), (10.2, 9, 2), (13, 9, 1), (10.2, 1.0, 2)]
)
def test_a_late_reply_that_looks_prompt_still_answers_no_later_query(late_s, next_s, probes):
    lines = [
        (b"?", b"1\n", late_s),
        (b"?", b"2\n", next_s),
        *[(b"?", b"2\n", 0.1)] * (probes - 1),
        (b"?", b"3\n", 0.1),
    ]
    assert after_a_good_reply(*lines)[0] == 3
