"""What a description may say. Each command is checked here, so that none can hide a second one."""

import re
import tomllib
from importlib.resources import files
from string import Formatter
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.strict import Strict
from drivers.transports.line import DataBits, FlowControl, Parity, StopBits

FORMAT = 1
CHANNEL_FIELDS = ("channel", "units", "tens", "hundreds")
CURRENT_FIELDS = ("mA", "A")
_NUMBER_FORM = re.compile(r"\+?(0?[0-9]{0,2})(\.[0-9]{1,2})?[dfeEg]?")


def channel_fields(channel: int) -> dict[str, int]:
    return dict(zip(CHANNEL_FIELDS, (channel, channel % 10, channel // 10 % 10, channel // 100), strict=True))


def _check_fields(text: str, known: tuple[str, ...]) -> None:
    for _, name, form, conversion in Formatter().parse(text):
        if name is not None and (name not in known or conversion or not _NUMBER_FORM.fullmatch(form or "")):
            raise ValueError(
                f"{{{name}}} is no field here; write one of {', '.join(f'{{{each}}}' for each in known)}"
            )
    text.format(**{name: 1 if name in (*CHANNEL_FIELDS, "stamp") else 1.0 for name in known})


def _command(*known: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(r"[ -~]{1,100}", text) or ";" in text:
            raise ValueError(
                f"{text[:40]!r} must be one command: printable ASCII, with no line break or semicolon"
            )
        _check_fields(text, known)
        return text

    return AfterValidator(check)


def _pattern(text: str) -> str:
    try:
        re.compile(text)
    except re.error as error:
        raise ValueError(f"{text!r} is not a regular expression: {error}") from None
    return text


Command = Annotated[str, _command(*CHANNEL_FIELDS)]
CurrentCommand = Annotated[str, _command(*CHANNEL_FIELDS, *CURRENT_FIELDS)]
Pattern = Annotated[str, Field(min_length=1, max_length=300), AfterValidator(_pattern)]
Seconds = Annotated[float, Field(ge=0, le=600)]


class Line(Strict):
    baud: int = Field(9600, gt=0)
    data_bits: DataBits = 8
    parity: Parity = "none"
    stop_bits: StopBits = 1
    flow_control: FlowControl = "none"
    terminator: Literal["\r", "\n", "\r\n"] = Field(
        "\r\n", description="Ends a command. A reply may end in any."
    )
    ignore: str = Field("", max_length=10, description="Characters that are dropped from each reply.")
    timeout_s: float = Field(5.0, gt=0, le=600)
    quiet_s: float = Field(0.3, gt=0, le=60, description="Silence that ends a resynchronisation.")
    pause_s: Seconds = Field(0.0, description="After each command that has no reply.")


class Question(Strict):
    """`reply` must match the whole line. `example` is such a line, which the simulator gives."""

    ask: Command
    reply: Pattern
    example: str = Field(max_length=200)
    groups: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="after")
    def _example_fits(self) -> Self:
        if missing := set(self.groups) - set(re.compile(self.reply).groupindex):
            raise ValueError(f"reply needs a group (?P<{min(missing)}>...)")
        _check_fields(self.example, (*CHANNEL_FIELDS, "value", "stamp"))
        if not re.fullmatch(
            self.reply, shown := self.example.format(value=1.0, stamp=1, **channel_fields(1))
        ):
            raise ValueError(f"reply does not match its example, {shown!r}")
        return self


class Fresh(Question):
    bit: int | None = Field(None, ge=0, le=31, description="That must be set in the group (?P<status>...).")

    @model_validator(mode="after")
    def _bit_has_its_group(self) -> Self:
        if self.bit is not None and "status" not in re.compile(self.reply).groupindex:
            raise ValueError("bit needs a group (?P<status>...) in reply")
        return self


class ReadBack(Question):
    otherwise: str = Field("", max_length=200, description="What it means if the reply does not match.")


class Reading(Question):
    groups: ClassVar[tuple[str, ...]] = ("value",)
    gives: Literal["ratio", "ohm"] = "ratio"
    interval_s: float = Field(2.0, gt=0, le=600, description="Between fresh readings.")
    highest: float = Field(1e4, gt=0, description="A larger value is an overload.")
    none_waiting: float | None = Field(
        None, description="The value that ends a queue of readings, of which only the last is then taken."
    )
    flags: dict[str, Literal["balanced", "low", "high", "error"]] = Field(
        {}, description="What the group (?P<flag>...) may hold. Any other flag is an error."
    )

    @model_validator(mode="after")
    def _flags_have_their_group(self) -> Self:
        if ("flag" in re.compile(self.reply).groupindex) != ("balanced" in self.flags.values()):
            raise ValueError('flags, with one for "balanced", and a group (?P<flag>...) in reply go together')
        return self


class Select(Strict):
    channels: list[Annotated[int, Field(ge=0, le=999)]] = Field(min_length=1, max_length=200)
    send: list[Command] = Field([], max_length=10)
    settle_s: Seconds = 0.0


class Current(Strict):
    send: list[CurrentCommand] = Field([], max_length=10, description="For a bridge that takes any current.")
    highest_mA: float | None = Field(None, gt=0)
    codes: dict[str, Command] = Field({}, max_length=40, description="Or the command for each current in mA.")
    settle_s: Seconds = 0.0

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.send) == bool(self.codes):
            raise ValueError("give either send or codes")
        if self.send and not any(re.search(r"\{m?A[:}]", command) for command in self.send):
            raise ValueError("send needs {mA} or {A} in a command")
        if wrong := [key for key in self.codes if not re.fullmatch(r"[0-9]+(\.[0-9]+)?", key)]:
            raise ValueError(f'codes: {wrong[0]!r} is not a current in mA, such as "1.414"')
        return self


class Description(Strict):
    format: Literal[1] = 1
    role: Literal["bridge", "scanner"]
    checked_against: str = Field("", max_length=500)
    line: Line = Field(default_factory=Line)
    open: list[Command] = Field([], max_length=30, description="Sent at the start, and after any hiccup.")
    close: list[Command] = Field([], max_length=30)
    identity: Question | None = None
    select: Select | None = None
    select_resistor: Select | None = Field(
        None, description="Of a scanner that switches standard resistors too."
    )
    current: Current | None = Field(None, description="Left out, the operator sets the current.")
    read_back: list[ReadBack] = Field(
        [], max_length=10, description="Settings that must be as they were sent."
    )
    fresh: Fresh | None = Field(None, description="Asked until its reply says that a new reading has come.")
    reading: Reading | None = None
    valid: Question | None = Field(None, description="Any other reply makes the reading an error.")

    @model_validator(mode="after")
    def _suits_its_role(self) -> Self:
        if self.role == "bridge" and not self.reading:
            raise ValueError("a bridge needs a [reading] table")
        if self.role == "scanner" and not (self.select and self.select.send):
            raise ValueError("a scanner needs a [select] table, with the commands to send")
        if self.role == "scanner" and (
            self.reading or self.current or self.fresh or self.valid or self.read_back
        ):
            raise ValueError("a scanner has no reading, current, fresh, valid or read_back")
        if self.select_resistor and not (self.role == "scanner" and self.select_resistor.send):
            raise ValueError("[select_resistor] is for a scanner, and needs the commands to send")
        return self


def built_in_names() -> list[str]:
    return sorted(
        each.name.removesuffix(".toml") for each in files(__package__).joinpath("built_in").iterdir()
    )


def built_in(model: str) -> dict[str, Any] | None:
    name = {"1594a": "1595A"}.get(model.lower(), model)  # the two share one manual
    for known in built_in_names():
        if known.lower() == name.lower():
            return tomllib.loads(files(__package__).joinpath("built_in", f"{known}.toml").read_text("utf-8"))
    return None
