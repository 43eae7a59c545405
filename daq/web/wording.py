"""Messages are written for the terminal. A page names its own fields and buttons in their place."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from daq.station.words import label_of, title_of

FLAGS = {
    "time-column": "Time column",
    "time-unit": "Unit of time",
    "date-order": "Order of dates",
    "column": "Column of readings",
    "unit": "Unit of readings",
    "decimal": "Decimal mark",
    "r-tpw": "R(water)",
    "resistor": "Standard resistor",
    "metal": "Metal",
    "station": "Bench",
    "assay": "Assay",
    "by": "Counted by",
    "ready-at": "Ready at",
    "plateau-at": "Plateau at",
    "range": "Range",
    "redundant": "Redundant points",
    "cell": "Cell",
    "step": "Stands in for",
    "speed": "Speed",
    "thermometer": "Thermometer",
    "u-mK": "Standard uncertainty",
    "self-heating-mK": "Self-heating",
    "approve": "Approved by",
    "reissue": "Reason",
}
_COMMAND = r"`freezepoint {}[^`]*`"
# In order. What only a terminal can do is left out.
_PHRASES = {
    "Ctrl-C gives up": "“Abort…” gives up",
    r"(?<=: )Ctrl-C\b|^Ctrl-C$": "it was stopped by the operator",
    "'go' ends the wait": "“Go on now” ends the wait",
    "; use setpoint": "; choose “Set-point”",
    "resume with --from STEP": "resume it with a step chosen under “Begin at”",
    _COMMAND.format("resume") + " carries": "“Resume…” carries",
    _COMMAND.format("init") + " lists": "“Edit the bench” lists",
    _COMMAND.format("check --write"): "a check of the bench with “Also prove the furnace's cut-out” ticked",
    r" \(" + _COMMAND.format("job amend") + r"\)": ", which the job's page asks for",
    "with " + _COMMAND.format("job repeat"): "with “Repeat a step…” on the job's page",
    "with " + _COMMAND.format("job enter"): "on the job's page",
    _COMMAND.format("job use"): "“Earlier work” on its page",
    "go on with "
    + _COMMAND.format("lab accept-break"): "accept the break, under “Check every file” in the Register",
    " with `job repeat`, or record a reason with `job accept [^`]*`": ", or accept it, on the job's page",
    "repeat its step `received`": "repeat everything",
    "--reissue REASON makes": "a “Reason” makes",
    "To plan the other jobs alone, name them with --job": "To plan the other jobs alone, retire or delete that one",
    r"choose with --station \S+=NAME": "choose one under “Choose the benches”",
    r"--test-alert needs an \[alerts\] table in the station file, or \w+": "a test alert needs the bench's [alerts]",
    r"Name one under \[stations\] in its file": "Name one under “Stations” in “Edit the job and its limits”",
    r"into the station file:\s+\[(\S+)\.dialect\]": r"into the field “Dialect” of the \1:",
    r"Put these lines under \[(\S+)\] in the station file:": r"In “Edit the bench”, give the \1 these settings:",
    "the dialect table": "the field “Dialect”",
    r"the dialect's (\w+(?: and trigger)?)": r"\1, in the field “Dialect”",
    'set visa_library = "@py"': "choose the built-in one under visa_library",
    'set visa_library to its path, or to "@py" for the built-in pyvisa-py': "choose the built-in one under visa_library",
    r"\bcell\.(?=\w+_\w+ in the station)": "the cell's ",
    r"--column channel=NAME selects": "can be chosen under --column",
    r"\b(\w+) in laboratory\.toml": r"the laboratory's \1",
    r"customer\.(\w+) in the job file": r"the customer's \1",
    r" Give them with --slopes FILE\.": " Name a file of them in the cell's entry.",
    r"--set (?=\w)": "",
    r"\bstation file\b": "bench",
    r"\b([Tt]he) stations(?= )": r"\1 benches",
    r"(^|(?<=: )|\b(?:[Tt]he|no|its|[Aa]|this|each) )station\b(?![/\\.-])": r"\1bench",
}
_VALUES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_A_FLAG = re.compile(
    rf"(?<![\w-])--({'|'.join(FLAGS)})(?![\w-])( (?=[dmy]{{3}}\b|point|comma|h\b|min\b|ratio|mole))?"
)
_A_KEY = re.compile(r"(?<![\w/\\.“'-])[a-z]\w*_\w+(?![\w/\\-]|\.\w)")
_A_TABLE = re.compile(r"(?:an? )?\[([a-z]+)\](?: table)?")


def _keys_in(schema: Mapping[str, Any]) -> Iterator[str]:
    for table in (schema, *schema.get("$defs", {}).values()):
        yield from table.get("properties", ())


@cache
def _keys() -> frozenset[str]:
    """Those that have a field on some page. A dialect's keys are typed as they are."""
    from daq.laboratory.jobs.cell_file import CellJob
    from daq.laboratory.jobs.file import Job
    from daq.station.equipment import KINDS
    from daq.station.file import Station
    from daq.station.particulars import Particulars
    from drivers.described.description import Description

    models: tuple[Any, ...] = (Station, Job, CellJob, Particulars, *KINDS.values())
    known = {key for model in models for key in _keys_in(model.model_json_schema())}
    return frozenset(known - ({*_keys_in(Description.model_json_schema())} - {"current_mA"}))


def in_page_words(text: str) -> str:
    if re.search(r"\.toml, line \d+: ", text):  # it quotes the file, which has to be mended as text
        return text
    for pattern, words in _PHRASES.items():
        text = re.sub(pattern, words, text)
    if "--date-order" in text:
        text = re.sub(r"\b(dmy|mdy|ymd)\b", lambda found: _VALUES[found[1]], text).replace(
            "-order day", "-order as day"
        )
    text = _A_FLAG.sub(lambda found: f"“{FLAGS[found[1]]}”{' as ' if found[2] else ''}", text)
    text = _A_KEY.sub(lambda found: f"“{label_of(found[0])}”" if found[0] in _keys() else found[0], text)
    return _A_TABLE.sub(lambda found: f"“{title_of(found[1])}”" if found[1] in _keys() else found[0], text)
