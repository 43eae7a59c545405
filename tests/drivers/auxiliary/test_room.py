"""The replies are from the makers' guides."""

import pytest

from drivers.auxiliary.room import Fluke1620A, VaisalaPtu300
from drivers.errors import BadReplyError, InstrumentError, NoReplyError
from tests.drivers.fakes import Rig

STAMPED = b"1,1,25.629,C,29.32,%,2003,9,16,11,2,38\r"


def vaisala(reply):
    rig = Rig((b"S\r\n", b"S\r\n>"), (b"SEND\r\n", reply))
    return rig.run(VaisalaPtu300(rig.link, rig.clock, 1).read)


def fluke(*replies):
    rig = Rig(*(line for each in replies for line in ((b"FORM:TDST:STAT 1\r", b""), (b"FETC? 1\r", each))))
    logger = Fluke1620A(rig.link, rig.clock, 1)

    async def action():
        return [await logger.read() for _ in replies]

    return rig.run(action)


@pytest.mark.parametrize(
    ("reply", "air"),
    [
        (b"SEND\r\nP= 1013.2 hPa T= 31.1 'C RH= 38.3 %RH\r\n>", (31.1, 38.3)),
        (b"RH= 14.98%RH T= 74.68'F\r\n", (23.711, 14.98)),
        (b"Td= 9.1 'C\tT=22.0'C\r\nRH=45.0 %RH dT= 12.9 'C\r\n", (22.0, 45.0)),
    ],
)
def test_a_ptu300_is_read_by_its_labels_and_units(reply, air):
    assert vaisala(reply) == air


@pytest.mark.parametrize(
    "reply", [b"T= ***.* 'C RH= 38.3 %RH\r\n", b"1013.2 31.1 38.3\r\n", b"T= 3#.1 'C RH= 38.3 %RH\r\n"]
)
def test_a_fault_bare_numbers_or_damage_are_no_reading(reply):
    with pytest.raises(InstrumentError):
        vaisala(reply)


def test_a_1620a_is_read_in_its_own_unit_and_never_twice():
    assert fluke(STAMPED, b"FETC? 1\r\n1,1,77.000,F,30.00,%,2003,9,16,11,7,38\r\n") == [
        (25.629, 29.32),
        (25.0, 30.0),
    ]
    with pytest.raises(NoReplyError, match="has not measured"):
        fluke(STAMPED, STAMPED)
    for other in (b"25.576,29.30\r", STAMPED.replace(b"1,1,", b"1,2,")):
        with pytest.raises(BadReplyError):
            fluke(other)
