"""A check's transcript replays. Every file in tests/transcripts is a test."""

from dataclasses import replace
from pathlib import Path

import pytest

from daq.check.replaying import replay_check
from daq.running.simulated.benches import with_models
from simulators.bench import Bench
from tests.daq.check.test_check import Dialect, bench_of, check, complaints
from tests.runs import small_bench

KEPT = sorted((Path(__file__).parents[2] / "transcripts").glob("*.txt"))
ON_ADAPTER = {"address": "prologix:COM3/4"}


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_a_kept_transcript_gives_the_commands_and_findings_that_it_gave_then(path):
    assert replay_check(path)[0]["difference"] is None


def saved(log, path):
    path.write_text(log.transcript.getvalue(), "utf-8")
    return path


class AtOneLine(Dialect):
    """At any other, it is deaf."""

    def __init__(self, device, line):
        super().__init__(device)
        self._line, self.got = line, b""

    def at(self, line):
        self._is_heard = str(line) == self._line
        return self

    def receive(self, data, now_s):
        self.got += data
        if self._is_heard:
            self._device.receive(data, now_s)


@pytest.mark.parametrize(
    ("models", "part", "line"),
    [
        ({}, "furnace", "9600 baud, 8N1"),
        ({"furnace": "eurotherm-3200"}, "furnace", "19200 baud, 8E1"),
        ({"furnace": "eurotherm-2000", "protocol": "bisynch"}, "furnace", "4800 baud, 7E1"),
        ({"bridge": "1595A"}, "bridge", "2400 baud, 8N1"),
    ],
)
def test_a_silent_port_is_tried_at_its_familys_settings_with_queries_alone(tmp_path, models, part, line):
    bench = Bench(with_models(small_bench(), **models), seed=1)
    bench.devices[part] = device = AtOneLine(bench.devices[part], line)
    log = check(bench, **{part: {"address": "COM3"}})
    assert f"{part}, line: it answers at {line}" in complaints(log)
    assert (bench.truth()["stored_writes"], b"=" in device.got, b"OFF" in device.got) == (0, False, False)
    assert replay_check(saved(log, tmp_path / "check.txt"))[0]["difference"] is None


def test_a_port_that_is_dead_is_said_to_be():
    bench = bench_of()
    bench.devices["furnace"] = AtOneLine(bench.devices["furnace"], "never")
    assert "none of 5 other usual settings" in str(check(bench, furnace={"address": "COM3"}).found)


def test_a_silent_adapter_is_told_from_a_silent_bridge():
    sound, mute, lost = (
        Bench(replace(small_bench(), adapter="AR488", room="1620A"), seed=1) for _ in range(3)
    )
    mute.devices["bridge"].is_silent = True
    assert check(sound, bridge=ON_ADAPTER).usable
    assert "it is the adapter that is silent" in complaints(check(mute, bridge=ON_ADAPTER))
    assert "The adapter answers, but nothing at GPIB address 5" in complaints(
        check(lost, bridge={"address": "prologix:COM3/5"})
    )


@pytest.mark.parametrize("stop_at", [40, 10**6])
def test_a_check_with_writes_replays_even_if_it_was_stopped(tmp_path, stop_at):
    bench = Bench(with_models(small_bench(start_K=-395), "microK", "eurotherm-3500", "modbus-tcp"), seed=1)
    log = check(bench, lambda: bench.now_s > stop_at, write=True)
    assert ("ramp" in {each.test for each in log.found}) == (stop_at > 40)
    assert replay_check(saved(log, tmp_path / "check.txt"))[0]["difference"] is None


def test_a_driver_that_sends_or_understands_otherwise_is_caught(tmp_path, monkeypatch, freezepoint):
    text = saved(check(bench_of()), path := tmp_path / "check.txt").read_text("utf-8")
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert freezepoint("replay", path)[0] == 0
    for old, new, said in (("'C13\\r", "'C14\\r", "now gets send b'C13"), ("t: 4", "t: 3", "and now finds")):
        path.write_text(text.replace(old, new), "utf-8")
        status, out, _ = freezepoint("replay", path)
        assert (status, said in out) == (1, True), out
    for damaged, said in ((text[:3000], "cut short"), (text.replace("query  >", "query  ?", 1), ", line ")):
        path.write_text(damaged, "utf-8")
        status, _, error = freezepoint("replay", path)
        assert (status, said in error) == (2, True)
