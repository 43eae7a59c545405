"""Replaying a session, launch by launch, and the verdict on it.

A launch of this release is decided again, and must come out as recorded. An earlier release's rules are not
kept, so its launch has its readings made again, and is told where today's rules would have parted from it.
"""

from collections.abc import Callable
from typing import Any

from daq.replay.sessions.links import ScriptedLink
from daq.replay.sessions.recompute import Recomputation
from daq.replay.sessions.script import Script
from daq.replay.sessions.stage import Departure, Stage, Teller, play
from daq.replay.sessions.today import acts_otherwise
from daq.results.summary import summarise
from daq.results.wording import summary_text
from daq.session.recording import Recording
from daq.session.wording import event_text
from daq.text import clock_text, printable
from sequences.entries import RULES, Averaged, Entry, Launch, Sample, Setpoint, StepBegun, Wire

EXCHANGES_AROUND = 4
_SEARCH_RECORDS = 200


def _decided_again(recording: Recording, script: Script, tell: Teller) -> Departure | None:
    stage = Stage(script, tell)
    departure = play(recording, stage, lambda name, instrument: ScriptedLink(name, instrument, stage))
    return departure or (Departure(left, None) if (left := script.first_left_over()) else None)


def _is_another_result(departure: Departure) -> bool:
    """An average of the same readings, which is no matter of rules."""
    recorded, replayed = departure.recorded, departure.replayed
    return (
        isinstance(recorded, Averaged)
        and isinstance(replayed, Averaged)
        and abs(recorded.at_s - replayed.at_s) < 1e-3
    )


def _t_s(departure: Departure) -> float:
    return min(entry.t_s for entry in (departure.recorded, departure.replayed) if entry)


def _words(entry: Entry) -> str:
    if isinstance(entry, Setpoint) and not event_text(entry):
        return f"set-point {entry.setpoint_C:.2f} °C at {entry.rate_K_per_min:g} K/min"
    return event_text(entry) or str(entry.data())


def _this_version(departure: Departure) -> dict[str, Any]:
    match departure.replayed:
        case None:
            text = f"it would not have come to this then: {departure.recorded and _words(departure.recorded)}"
        case Wire(sent=sent, link=link):
            text = f"it would have sent {sent.strip()!r} to the {link}"
        case replayed:
            text = _words(replayed)
    return {"t_s": _t_s(departure), "text": text}


def _shown(entry: Entry | None) -> dict[str, Any] | None:
    return {"t_s": entry.t_s, "kind": entry.kind, **entry.data()} if entry else None


def _difference(recording: Recording, departure: Departure, end_seq: int) -> tuple[dict[str, Any], str]:
    recorded, replayed, t_s = departure.recorded, departure.replayed, _t_s(departure)
    seq = recorded.seq if recorded else end_seq
    if replayed and (not recorded or replayed.t_s < recorded.t_s):
        seq = next((reading.seq for reading in recording.entries(Sample) if reading.t_s >= t_s), seq)
    step = next((each.name for each in reversed(list(recording.entries(StepBegun, until=seq)))), None)
    before = list(recording.entries(Wire, after=max(0, seq - _SEARCH_RECORDS), until=seq))
    after = list(recording.entries(Wire, after=seq, until=seq + _SEARCH_RECORDS))
    exchanges = before[-EXCHANGES_AROUND:] + after[:EXCHANGES_AROUND]

    def told(entry: Entry | None) -> str:
        return f"at {clock_text(entry.t_s)}, {entry.kind}: {_words(entry)}" if entry else "nothing more"

    lines = [
        f"NOT IDENTICAL. The first difference is at {clock_text(t_s)}, in step {step}:",
        f"  recorded  {told(recorded)}",
        f"  replayed  {told(replayed)}",
        "The recorded exchanges around it:",
        *(
            f"  {clock_text(wire.t_s)} {wire.link:<8} {wire.sent!r} -> {wire.error or wire.received or ''!r}"
            for wire in exchanges
        ),
    ]
    figures = {
        "t_s": t_s,
        "seq": seq,
        "step": step,
        "recorded": _shown(recorded),
        "replayed": _shown(replayed),
        "exchanges": [_shown(wire) for wire in exchanges],
    }
    return figures, "\n".join(map(printable, lines))


def _verdict(earlier: bool, otherwise: dict[str, Any] | None) -> str:
    if not earlier:
        return "Identical: every command, reading, step, alarm and result came out as recorded."
    verdict = (
        "Identical: every reading came out as recorded. It was made by an earlier version, so it was replayed "
        "along its own decisions."
    )
    if not otherwise:
        return f"{verdict} This version would have acted in the same way."
    return (
        f"{verdict} Nothing is wrong with the recording, but this version would have acted otherwise at "
        f"{clock_text(otherwise['t_s'])}: {printable(otherwise['text'])}."
    )


def replay_exactly(
    recording: Recording, speed: float | None = None, tell: Callable[[Entry], None] = lambda _: None
) -> tuple[dict[str, Any], str]:
    last_seq = recording.last_seq()
    launches = list(recording.entries(Launch, until=last_seq))
    ends = [*(later.seq - 1 for later in launches[1:]), last_seq]
    difference, text, cut_off, otherwise, unparsed = None, "", False, None, 0
    for launch, until in zip(launches, ends, strict=False):
        script, teller = Script(recording, launch, until), Teller(tell, speed, launch.t_s)
        cut_off = not script.ended
        if launch.rules == RULES:
            departure = _decided_again(recording, script, teller)
        else:
            recomputation = Recomputation(recording, launch, until)
            departure = recomputation.departure(teller)
            unparsed += recomputation.unparsed_replies
            if not departure and (parting := acts_otherwise(recording, launch, until)):
                departure = parting if _is_another_result(parting) else None
                otherwise = otherwise or (None if departure else _this_version(parting))
        if departure:
            difference, text = _difference(recording, departure, until)
            break
    result = summarise(recording) | {
        "identical": not difference,
        "cut_off": cut_off,
        "difference": difference,
        "this_version": otherwise,
        "unparsed_replies": unparsed,
    }
    if difference:
        return result, text
    verdict = _verdict(any(launch.rules != RULES for launch in launches), otherwise)
    if cut_off:
        verdict += (
            f" The recording is cut off at {clock_text(recording.last_s())}, and was replayed up to there."
        )
    return result, f"{summary_text(result)}\n{verdict}"
