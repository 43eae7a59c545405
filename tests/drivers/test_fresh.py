"""The replies here are the manuals' own examples, and the 1586A's are as they were logged."""

import pytest

from drivers.described.bridge import DescribedBridge
from drivers.described.description import Description, built_in
from drivers.errors import BadReplyError, NoReplyError, ReadBackError
from drivers.roles import BridgeSettings
from tests.drivers.fakes import Rig, Transcript

F1595 = {"*IDN?": "FLUKE,1595A,A1,1.00", "SENS:AVER2?": "0", "STAT:QUES:COND?": "0"}
F1529 = {"*IDN?": "HART,1529,A1,1.11", "FORM:STAM?": "1"}
F1586 = {"*IDN?": "FLUKE,1586A,1,1.0", "CONF?": '"FRES"', "ROUT:SCAN?": "202"}
NONE = "9.910000e+37"


class Table(Transcript):
    """Of a list of replies, the last is given for ever."""

    def receive(self, data, now_s):
        self.heard.append(data.decode().strip())
        if reply := self.table.get(self.heard[-1]):
            line = reply if isinstance(reply, str) else reply.pop(0) if len(reply) > 1 else reply[0]
            self.output.append((now_s, f"{line}\r".encode()))


def readings(model, channel, table, count):
    rig = Rig()
    rig.device.__class__, rig.device.table, rig.device.heard = Table, table, []
    bridge = DescribedBridge(rig.link, rig.clock, Description.model_validate(built_in(model)), 2.0, channel)

    async def action():
        await bridge.open(BridgeSettings())
        return [await bridge.read() for _ in range(count)]

    return [each.value if each.balance == "balanced" else None for each in rig.run(action)], rig.device.heard


def fetched(*pairs):
    return F1595 | {"FETC? 4": [f"{ratio},R,4,2009-03-23 14:33:{second}" for ratio, second in pairs]}


def test_a_1595a_gives_neither_what_it_held_at_the_start_nor_any_reading_twice():
    table = fetched((0.9, 10), (0.9, 10), (0.25, 20), (0.25, 20), (0.25, 22), (0.26, 24))
    values, heard = readings("1595A", 4, table, 3)
    assert (values, heard.count("FETC? 4"), "CALC4:TYPE RAT" in heard) == ([0.25, 0.25, 0.26], 6, True)
    with pytest.raises(NoReplyError, match="no new reading comes"):
        readings("1595A", 4, fetched((0.9, 10), (0.25, 20)), 2)


@pytest.mark.parametrize("reply", ["231.92811,C,4,2009-03-23 14:33:20", "0.25,R,3,2009-03-23 14:33:20"])
def test_another_unit_or_channel_is_no_reading(reply):
    with pytest.raises(BadReplyError):
        readings("1595A", 4, F1595 | {"FETC? 4": reply}, 1)


@pytest.mark.parametrize("filtering", ["1", ["0", "1"]])
def test_a_filter_that_stays_on_or_is_switched_on_later_is_found(filtering):
    with pytest.raises(ReadBackError, match="filter is on"):
        readings(
            "1595A", 4, fetched(*((0.25, second) for second in range(59))) | {"SENS:AVER2?": filtering}, 40
        )


def test_a_1529_goes_by_its_status_and_gives_ohms_whatever_it_shows():
    stamps = [
        f"{new},2,0.0011,C,14,5,{second},2000,9,5" for new, second in ((1, 1), (0, 1), (1, 35), (0, 35))
    ]
    table = F1529 | {"SENS2:DATA?": ["99.0, 0.0000", "100.0291, 0.0000"]}
    assert readings(
        "1529",
        2,
        {key: list(e) if isinstance(e, list) else e for key, e in table.items()} | {"FETC? 2": [*stamps]},
        1,
    )[0] == [100.0291]
    with pytest.raises(NoReplyError):
        readings("1529", 2, table | {"FETC? 2": stamps}, 2)


def test_a_1586a_gives_its_newest_scan_and_its_saved_ones_are_not_erased():
    queue = ["1.0e+01", NONE, "2.0e+01", "2.1e+01", "2.552534e+01", NONE, "9.900000e+37", NONE]
    values, heard = readings(
        "1586A", 202, F1586 | {"STAT:OPER?": ["272", "256", "16"], "DATA:READ?": queue}, 2
    )
    assert (values, heard.count("STAT:OPER?")) == ([25.52534, None], 4)
    assert [each for each in heard if each.startswith(("MEM", "ROUT:SCAN "))] == ["ROUT:SCAN (@202)"]
    with pytest.raises(ReadBackError, match="other channels"):
        readings("1586A", 202, F1586 | {"ROUT:SCAN?": "202,203"}, 1)
