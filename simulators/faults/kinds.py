"""The kinds of fault, and how one is written. Light to import, since `--help` lists them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from math import inf, isfinite, nan

SYNTAX = "KIND[@WHEN][,for=DURATION][,value=X]"
_SECONDS = {"": 1.0, "s": 1.0, "min": 60.0, "h": 3600.0}
_DURATION = re.compile(r"([0-9]{1,9}\.?[0-9]*|\.[0-9]+) *(s|min|h|)")
_SPELL_S = 1200.0
_WIRE_S = 300.0


@dataclass(frozen=True)
class Kind:
    about: str
    for_s: float = 0.0
    """The default duration: 0 for a single event, inf for ever."""
    value: float | None = None
    """The default; None if it takes none."""
    unit: str = ""
    signed: bool = True


def _link_kinds(role: str, late_s: float) -> dict[str, Kind]:
    return {
        f"{role}-silent": Kind(f"the {role} ignores everything", _SPELL_S),
        f"{role}-unplugged": Kind(f"the {role}'s port breaks and will not open", _SPELL_S),
        f"{role}-drop": Kind(f"some of the {role}'s replies are lost", _WIRE_S),
        f"{role}-garble": Kind(f"some of the {role}'s replies are damaged", _WIRE_S),
        f"{role}-split": Kind(f"some of the {role}'s replies come in two pieces", _WIRE_S),
        f"{role}-zeros": Kind(f"the {role}'s replies have a zero byte before or after them", inf),
        f"{role}-late": Kind(f"some of the {role}'s replies come late", _WIRE_S, late_s, "s", signed=False),
    }


KINDS: dict[str, Kind] = {
    "heater-dead": Kind("the heater gives no power", inf),
    "heater-stuck": Kind("the heater gives full power until the cut-out trips", inf),
    "cutout-trip": Kind("the cut-out trips"),
    "furnace-drift": Kind("over 30 min the furnace gets hotter than it shows", inf, 25.0, "K"),
    "furnace-power-cycle": Kind("the furnace loses power, and its settings", 20.0),
    "panel-setpoint": Kind("someone changes the set-point at the panel", value=8.0, unit="K"),
    "panel-unit": Kind("someone switches the furnace to Fahrenheit"),
    "panel-cutout": Kind("someone raises the cut-out to its maximum"),
    "ramp-per-second": Kind("the controller takes its ramp's rate per second", inf),
    "ramp-per-hour": Kind("a Eurotherm takes its ramp's rate per hour", inf),
    "remote-setpoint": Kind("the controller reads our set-point back, and obeys another", inf),
    "furnace-swapped": Kind("the furnace's port breaks, and then leads to someone else's", _SPELL_S),
    "furnace-terse": Kind("a Fluke answers neither u, po, pc nor *ver", inf),
    "furnace-relabelled": Kind("a Fluke labels its power p%, and its cut-out has no state word", inf),
    "furnace-no-ramp": Kind("a Fluke has no sc and no sr", inf),
    "zone-dead": Kind("a Eurotherm's first zone controller stops answering", inf),
    "wild-furnace": Kind("one furnace temperature is far off", value=200.0, unit="K"),
    # Each default lateness is just past that driver's time-out.
    **_link_kinds("furnace", late_s=3.5),
    "sensor-open": Kind("the thermometer goes open circuit", _SPELL_S),
    "sensor-short": Kind("the thermometer is shorted", _SPELL_S),
    "thermometer-out": Kind("someone takes the thermometer out unannounced", _SPELL_S),
    "bridge-unbalanced": Kind("the bridge does not balance", _SPELL_S),
    "bridge-stuck": Kind("the bridge repeats one balanced value", _SPELL_S),
    "bridge-power-cycle": Kind("the bridge loses power, and its settings", 5.0),
    "bridge-panel-current": Kind(
        "the bridge loses power, and returns at its panel's current", 10.0, 5.0, "mA", signed=False
    ),
    "bridge-quadrature": Kind("an ASL bridge is found at low gain, with its meter on quadrature"),
    "wild-reading": Kind("one balanced bridge reading is far off", value=50.0, unit="K"),
    **_link_kinds("bridge", late_s=16.0),
    "room-silent": Kind("the room's logger ignores everything", _SPELL_S),
    "nitrogen-dry": Kind("the argon apparatus runs out of liquid nitrogen", inf),
    "valve-stuck": Kind("its valve sticks shut, and the pressure climbs to the relief valve's", inf),
    "chiller-dead": Kind("a bath's refrigerator stops", inf),
    "mantle-stuck": Kind("the water cell's mantle sticks to its well, and reads 0.1 mK low", inf),
    "mantle-melted": Kind("the water cell's mantle melts away", inf),
    "no-melt": Kind("the melt stalls and does not end", inf),
    "no-nucleation": Kind("the melt supercools and does not nucleate", inf),
    "no-operator": Kind("no one answers a prompt", inf),
    "disk-low": Kind("the disk is nearly full", _SPELL_S),
    "disk-full": Kind("the disk is full", 600.0),
    "clock-step": Kind("the computer's clock is stepped", value=-3600.0, unit="s"),
    "sleep": Kind("the computer sleeps", value=1800.0, unit="s", signed=False),
    "kill": Kind("the program is killed"),
}


@dataclass(frozen=True)
class Fault:
    kind: str
    step: str | None
    """A step's name, or `step3`, in lower case. None counts from the start of the run."""
    at_s: float
    for_s: float
    value: float | None
    text: str


def parse_fault(text: str) -> Fault:
    try:
        return _parse(text)
    except ValueError as error:
        raise ValueError(f"fault {text!r}: {error}") from None


def _parse(text: str) -> Fault:
    head, *options = (part.strip() for part in text.lower().replace("−", "-").split(","))
    name, at, when = (part.strip() for part in head.partition("@"))
    name = name.replace("_", "-")
    if name not in KINDS:
        raise ValueError(f"no such kind; {_suggest(name, KINDS) or 'the kinds are ' + ', '.join(KINDS)}")
    step, at_s = _when(when) if at else (None, 0.0)
    given: dict[str, str] = {}
    for option in options:
        key, equals, setting = (part.strip() for part in option.partition("="))
        if not equals or key not in ("for", "value"):
            raise ValueError(f"{option!r} is no option; write {SYNTAX}")
        if key in given:
            raise ValueError(f"{key}= is given twice; leave one out")
        given[key] = setting
    for_s = _lasting_s(name, given["for"]) if "for" in given else KINDS[name].for_s
    value = _value(name, given["value"]) if "value" in given else KINDS[name].value
    return Fault(name, step, at_s, for_s, value, text)


def _suggest(word: str, choices: Iterable[str]) -> str:
    close = get_close_matches(word, list(choices), n=3)
    return f"did you mean {' or '.join(close)}?" if close else ""


def _duration_s(text: str) -> float:
    if not (match := _DURATION.fullmatch(text)):
        raise ValueError(f"{text!r} is no duration; write 30s, 90min or 2h")
    return float(match[1]) * _SECONDS[match[2]]


def _when(text: str) -> tuple[str | None, float]:
    if not text:
        raise ValueError("nothing follows @; write @90min, @soak, @step3 or @soak+30min")
    if not text[0].isalpha():
        return None, _duration_s(text)
    step, plus, delay = (part.strip() for part in text.partition("+"))
    return step, _duration_s(delay) if plus else 0.0


def _lasting_s(name: str, text: str) -> float:
    if not KINDS[name].for_s:
        raise ValueError(f"{name} is a single event; leave out for=")
    for_s = inf if text == "ever" else _duration_s(text)
    if not for_s:
        raise ValueError("it would last no time; write for=10min or for=ever")
    return for_s


def _value(name: str, text: str) -> float:
    kind = KINDS[name]
    if kind.value is None:
        raise ValueError(f"{name} takes no value; leave out value=")
    try:
        value = float(text)
    except ValueError:
        value = nan
    if not isfinite(value) or (value <= 0 and not kind.signed):
        number = "a number" if kind.signed else "a positive number"
        raise ValueError(f"the value must be {number} in {kind.unit}, such as value={kind.value:g}")
    return value
