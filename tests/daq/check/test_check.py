"""`check` against simulated benches that are faulty, or that differ from what the drivers assume."""

import re
from dataclasses import replace
from datetime import date
from io import StringIO

import pytest

from daq.check.causes import likely_cure
from daq.check.findings import Findings
from daq.check.instruments import check_instruments
from daq.check.transcript import BEGIN, END, heading
from daq.running.simulated.benches import station_for
from daq.station.file import Instrument, Station
from daq.station.wiring import line_of
from drivers.errors import LinkError
from drivers.link import Link
from drivers.transports.address import behind_adapter
from drivers.transports.memory import MemoryTransport
from drivers.transports.prologix import Adapter, PrologixTransport
from simulators.bench import Bench
from simulators.virtual_time import VirtualClock
from tests.runs import small_bench


class Dialect:
    """A device that hears and says things a little differently. Each change is a pattern and its substitute."""

    def __init__(self, device, hears=(), says=()):
        self._device, self._hears, self._says = device, hears, says

    def __getattr__(self, name):
        return getattr(self._device, name)

    def receive(self, data, now_s):
        self._device.receive(re.sub(*self._hears, data) if self._hears else data, now_s)

    def take(self, now_s):
        data = self._device.take(now_s)
        return re.sub(*self._says, data) if self._says else data


class Talker(Dialect):
    """A bridge that takes no trigger, and answers whenever it is read."""

    _spoken_to = _drained = False

    def receive(self, data, now_s):
        self._spoken_to, self._drained = data.startswith(b"?"), False
        if not self._spoken_to:
            self._device.receive(data, now_s)

    def take(self, now_s):
        if self._drained and not self._spoken_to:
            self._device.receive(b"?\n", now_s)
        self._drained = not self._drained
        return self._device.take(now_s)


def bench_of(**changes):
    return Bench(small_bench(**{"bridge": {"model": "F900", "bandwidth_Hz": 0.1}} | changes), seed=1)


def differing(part, kind=Dialect, **changes):
    bench = bench_of()
    bench.devices[part] = kind(bench.devices[part], **changes)
    return bench


def check(bench, stop_wanted=lambda: False, write=False, **tables):
    document = station_for(bench.spec).model_dump()
    station = Station.model_validate(document | {key: document[key] | new for key, new in tables.items()})
    clock = VirtualClock()
    log = Findings(clock, StringIO(), lambda line: None, stop_wanted)

    def link_for(name, instrument):
        device = bench.devices[name]
        port = MemoryTransport(device.at(line_of(instrument)) if hasattr(device, "at") else device, clock)
        if behind := behind_adapter(instrument.address):
            port = PrologixTransport(Adapter(port, clock), behind[1])
        return Link(name, port, clock, log.record)

    for line in (*heading(station, date(2026, 1, 1), write), BEGIN):
        log.write(line)
    clock.run(check_instruments(log, station, link_for, date(2026, 1, 1), write))
    log.write(END)
    return log


def complaints(log):
    return "\n".join(str(each) for each in log.found if each.verdict in ("warn", "fail"))


def is_put_back(bench):
    asl, bridge = bench.asl.state, bench.bridge.state
    return (asl.online, asl.check, bridge.current_mA, bridge.bandwidth_Hz) == (False, 0, 1.0, 0.1)


def test_a_sound_bench_passes_in_about_three_minutes_and_its_furnace_is_only_read():
    bench = bench_of()
    log = check(bench)
    passed = {each.test for each in log.found if each.verdict == "pass"}
    assert passed >= {"zero check", "unity check", "bandwidth", "ratio", "noise", "current", "identity"}
    assert (log.usable, log.clock.now_s() < 210, is_put_back(bench)) == (True, True, True)
    sent = b"".join(each.sent for each in log.exchanges if each.link == "furnace")
    assert b"*ver" in sent
    assert b"=" not in sent


@pytest.mark.parametrize("name", ["gold", "gallium"])
def test_other_benches_are_usable(name):
    log = check(Bench(small_bench(name), seed=1))
    assert log.usable, complaints(log)


@pytest.mark.parametrize(
    ("bridge", "furnace", "note"),
    [("microK", "eurotherm-3200", "off the bus"), ("milliK", "manual", "set by hand")],
)
def test_what_a_model_lacks_is_said_and_does_not_fail(bridge, furnace, note):
    log = check(bench_of(bridge={"model": bridge}, furnace={"model": furnace}))
    assert log.usable, complaints(log)
    assert "zero check: this model has none" in log.transcript.getvalue()
    assert note in log.transcript.getvalue()


def test_no_output_is_switched_on():
    bench = Bench(replace(small_bench(), outputs=("gas",), gauge=True), seed=1)
    log = check(bench)
    assert {each.part for each in log.found if each.verdict == "pass"} >= {"output:gas", "gauge"}
    assert [each.sent.strip() for each in log.exchanges if each.link == "output:gas" and each.sent] == [
        b"RTS=0"
    ] * 2


@pytest.mark.parametrize("step_K", [-0.5, 0.5, 3])
def test_a_drifting_cell_does_not_fail(step_K):
    bench = bench_of()
    bench.furnace.state.setpoint_C = bench.furnace.state.working_C = bench.furnace.state.setpoint_C + step_K
    log = check(bench)
    assert log.usable, complaints(log)
    assert "current" in {each.test for each in log.found}


@pytest.mark.parametrize("moment", ["check", "current"])
def test_an_interruption_puts_the_bridge_back(moment):
    bench = bench_of()
    log = check(
        bench, lambda: bench.asl.state.check if moment == "check" else bench.bridge.state.current_mA > 1
    )
    assert ("interrupted" in complaints(log), log.usable, is_put_back(bench)) == (True, False, True)


def swap(first, second):
    return rb"^(%s|%s)\b" % (first, second), lambda match: second if match[0] == first else first


F18_CODES = {b"B1": b"B2", b"B2": b"B4"}  # 0.1 and 0.02 Hz


@pytest.mark.parametrize(
    ("part", "difference", "words", "dialect"),
    [
        ("bridge", {"hears": (rb"(?s).*\r\n", b"")}, "terminator", {"terminator": "\n"}),
        ("bridge", {"kind": Talker}, "trigger", {"trigger": ""}),
        ("bridge", {"hears": (rb"[?!]", lambda m: b"?" * (m[0] == b"!"))}, "trigger", {"trigger": "!"}),
        ("bridge", {"hears": swap(b"CHK1", b"CHK2")}, "checks", {"checks": ["normal", "unity", "zero"]}),
        (
            "bridge",
            {"hears": (rb"^B[12]", lambda m: F18_CODES[m[0]])},
            "bandwidths_Hz",
            {"bandwidths_Hz": [0.5, 0.1, 0.02]},
        ),
        ("bridge", {"hears": (rb"^C13", b"C3")}, "did not rise", None),
        ("bridge", {"hears": (rb"^C13", b"C5")}, "far more than twice", None),
        ("bridge", {"says": (rb"\n", b"")}, "part of a reply", None),
        ("bridge", {"says": (rb"B", b" OK")}, "another form", None),
        ("bridge", {"says": (rb"B", b"L")}, "still low", None),
        ("furnace", {"says": (rb"(?s).", b"\xf8")}, "wrong baud rate", None),
        ("furnace", {"hears": (rb"(?s).", b"")}, "Silence. Check the address", None),
        (
            "furnace",
            {"hears": (rb"^cu?\r", lambda m: b"c\r" * (m[0] == b"cu\r"))},
            "cutout_command",
            {"cutout_command": "cu"},
        ),
        (
            "furnace",
            {"says": (rb"(set: \d+\.\d)\d", rb"\1")},
            "setpoint_decimals = 1",
            {"setpoint_decimals": 1},
        ),
        ("furnace", {"says": (rb", in", b", trip")}, 'tripped_word = "trip"', {"tripped_word": "trip"}),
        ("furnace", {"says": (rb", in", b", out")}, "fail  furnace, cut-out: it has tripped", None),
        ("furnace", {"says": (rb"prog: OFF", b"prog: ON")}, "fail  furnace, program", None),
        ("furnace", {"says": (rb"9114", b"9140")}, "The station says 9114", None),
    ],
)
def test_a_difference_is_exposed_and_its_dialect_key_mends_it(part, difference, words, dialect):
    log = check(differing(part, **difference))
    assert words in complaints(log)
    assert {each.part for each in log.found if each.verdict == "pass"} >= {"bridge", "furnace"} - {part}
    if dialect:
        mended = check(differing(part, **difference), **{part: {"dialect": dialect}})
        assert words not in complaints(mended)
        assert mended.usable or "it has tripped" in complaints(mended)


def test_fahrenheit_is_reported_and_left():
    bench = bench_of()
    bench.fluke.state.unit = "F"
    assert "warn  furnace, units" in complaints(check(bench))
    assert bench.fluke.state.unit == "F"


@pytest.mark.parametrize(
    ("ohm", "words", "usable"), [(80, "fail  bridge, ratio", False), (43, "the room", True)]
)
def test_a_ratio_that_does_not_fit_fails_unless_the_thermometer_may_be_elsewhere(ohm, words, usable):
    log = check(bench_of(), resistor={"ohm": ohm})
    assert (words in complaints(log), log.usable) == (True, usable)


@pytest.mark.parametrize(
    ("reason", "words"),
    [
        ("[Errno 13] could not open port /dev/ttyUSB0: Permission denied", "No permission"),
        ("could not open port 'COM3': PermissionError(13, 'Access is denied.', None, 5)", "in use"),
        ("[Errno 11] Could not exclusively lock port /dev/ttyUSB0", "in use"),
        ("[Errno 2] No such file or directory", "Check the address"),
    ],
)
def test_a_port_that_does_not_open_gets_its_own_cure(reason, words):
    assert words in likely_cure(LinkError(reason), Instrument(model="9114", address="COM3"), [])


@pytest.mark.parametrize(
    ("part", "difference", "mend"),
    [
        ("bridge", {"says": (rb"([-+.\d]+)([BLHE])", rb"\2 \1")}, {"replies": {r"([BLHE]) *(.*)": r"\2\1"}}),
        ("furnace", {"says": (rb"\bt:", b"temp:")}, {"replies": {r"temp: *(.*)": r"t: \1"}}),
        (
            "furnace",
            {"hears": (rb"^(t|heat)\r", lambda m: b"t\r" * (m[1] == b"heat"))},
            {"dialect": {"reads": ["heat", "s", "sr", "u", "sc", "pc", "po", "*ver"]}},
        ),
    ],
)
def test_another_reply_form_or_question_is_mended_in_the_station_file(part, difference, mend):
    assert not check(differing(part, **difference)).usable
    assert check(differing(part, **difference), **{part: mend}).usable


@pytest.mark.parametrize(
    ("part", "mend"),
    [
        ("furnace", {"dialect": {"reads": ["r=1", "s", "sr", "u", "sc", "pc", "po", "*ver"]}}),
        ("bridge", {"dialect": {"quadrature_command": "C"}}),
        ("bridge", {"replies": {"(": ""}}),
    ],
)
def test_no_override_reaches_the_calibration_or_the_current(part, mend):
    with pytest.raises(ValueError, match=f"{part}: (dialect key|replies)"):
        check(bench_of(), **{part: mend})


@pytest.mark.parametrize(
    ("part", "true", "said"),
    [
        ("bridge", "F900", {"model": "microK"}),
        ("bridge", "F18", {"model": "1595A", "description": None}),
        ("bridge", "microK", {"model": "milliK"}),
        ("furnace", "9114", {"model": "eurotherm-3200", "max_C": 680}),
        ("furnace", "eurotherm-3500", {"model": "9114"}),
    ],
)
def test_a_wrong_model_is_named_as_a_likely_cause(part, true, said):
    log = check(bench_of(**{part: {"model": true}}), **{part: said})
    assert f"label says {said['model']}" in next(each.cure for each in log.found if each.verdict == "fail")
