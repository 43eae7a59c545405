"""How the bytes of a serial line are framed and paced."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

_SPELLINGS = {
    "n": "none",
    "e": "even",
    "o": "odd",
    "xonxoff": "xon-xoff",
    "rtscts": "rts-cts",
    "dsrdtr": "dtr-dsr",
}


def _spelt(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    word = "".join(filter(str.isalpha, given.lower()))
    return _SPELLINGS.get(word.replace("dtrdsr", "dsrdtr"), word)


DataBits = Annotated[int, Field(ge=7, le=8)]
StopBits = Annotated[int, Field(ge=1, le=2)]
Parity = Annotated[Literal["none", "even", "odd"], BeforeValidator(_spelt)]
FlowControl = Annotated[Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"], BeforeValidator(_spelt)]


class SerialLine(NamedTuple):
    baud: int = 9600
    data_bits: DataBits = 8
    parity: Parity = "none"
    stop_bits: StopBits = 1
    flow_control: FlowControl = "none"

    def __str__(self) -> str:
        flow = "" if self.flow_control == "none" else f", {self.flow_control}"
        return f"{self.baud} baud, {self.data_bits}{self.parity[0].upper()}{self.stop_bits}{flow}"
