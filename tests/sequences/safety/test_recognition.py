"""Whether what answers after a reconnection is ours, just inside and just outside each allowance."""

import pytest

from drivers.roles import Reading
from sequences.safety.recognition import BridgeMemory, FurnaceMemory
from tests.sequences.safety.stand_ins import status_of


def ours(**changes):
    """It was at 400 °C on its way to 420 °C, a minute ago. Since then it can have moved by 17 K."""
    known = {"identity": "9114", "temperature_C": 400.0, "seen_s": 1000.0, "setpoints_C": (420.0,)}
    return FurnaceMemory(**known | {"cutout_C": 434.0, "rate_K_per_min": 1.0} | changes)


def is_ours(memory, temperature_C, identity="9114", on_bus=True, **status):
    return memory.objection(identity, temperature_C, status_of(**status), 1060, on_bus) is None


@pytest.mark.parametrize(
    ("temperature_C", "status", "fits"),
    [
        # With our set-point: within reach, or on its way there.
        (383.01, {}, True),
        (382.99, {}, False),
        (424.99, {}, True),
        (425, {}, False),
        (424, {"setpoint_C": 420.014}, True),
        (424, {"setpoint_C": 420.016}, False),
        # Nudged at the panel, by 15 K at most, with the other settings as they were.
        (400, {"setpoint_C": 435}, True),
        (400, {"setpoint_C": 435.01}, False),
        (400, {"setpoint_C": 404.99}, False),
        (416.99, {"setpoint_C": 425}, True),
        (417.01, {"setpoint_C": 425}, False),
        (400, {"setpoint_C": 425, "cutout_C": 435}, True),
        (400, {"setpoint_C": 425, "cutout_C": 435.01}, False),
        (400, {"setpoint_C": 425, "cutout_C": 690, "on_bus": False}, True),
        (400, {"setpoint_C": 425, "rate_K_per_min": 1.1}, True),
        (400, {"setpoint_C": 425, "rate_K_per_min": 1.12}, False),
        (400, {"setpoint_C": 425, "rate_K_per_min": None}, False),
        # After a power cut: cooling, and holding nothing.
        (400, {"setpoint_C": 394.99, "cutout_C": 690}, True),
        (400, {"setpoint_C": 395, "cutout_C": 690}, False),
        (382.99, {"setpoint_C": 25, "cutout_C": 690}, False),
        (400, {"identity": "9115"}, False),
        (400, {"identity": None}, True),
    ],
)
def test_a_furnace_is_known_by_its_temperature_and_its_settings(temperature_C, status, fits):
    assert is_ours(ours(), temperature_C, **status) == fits


@pytest.mark.parametrize(
    ("memory", "temperature_C", "status", "fits"),
    [
        ({"temperature_C": None}, 25, {"setpoint_C": 900}, True),
        ({"identity": None}, 400, {}, True),
        ({"setpoints_C": (300.0, 420.0)}, 295.01, {"setpoint_C": 300}, True),
        ({"setpoints_C": (300.0, 420.0)}, 295, {"setpoint_C": 300}, False),
        ({"setpoints_C": ()}, 416, {"setpoint_C": 600}, True),
        ({"setpoints_C": ()}, 418, {"setpoint_C": 600}, False),
        (
            {"cutout_C": None, "rate_K_per_min": None},
            400,
            {"setpoint_C": 425, "cutout_C": 690, "rate_K_per_min": 9},
            True,
        ),
        ({"setpoints_C": (400.0,)}, 404.99, {"setpoint_C": 25}, True),
        ({"setpoints_C": (400.0,)}, 405, {"setpoint_C": 25}, False),
        ({"temperature_C": 30.0}, 30, {"setpoint_C": 59.99}, True),
        ({"temperature_C": 30.0}, 30, {"setpoint_C": 60}, False),
    ],
)
def test_what_is_not_known_of_it_counts_neither_way(memory, temperature_C, status, fits):
    assert is_ours(ours(**memory), temperature_C, **status) == fits


def test_time_does_not_make_a_stranger_ours_but_ours_may_come_back():
    memory, stranger = ours(), status_of(25)
    assert "ours was at 400 °C, set to 420 °C" in memory.objection("9114", 25, stranger, 1060, True)
    assert memory.objection("9114", 25, stranger, 1e6, True)
    assert memory.objection("9114", 420, status_of(), 1e6, True) is None
    assert memory.objection("9114", 25, stranger, 1e6, True) is None  # ours, after a power cut


@pytest.mark.parametrize(
    ("was_C", "shown_C", "known"),
    [(400, 417, (417, 1060)), (400, 417.01, (400, 1000)), (None, 900, (900, 1060))],
)
def test_a_wild_reading_does_not_become_what_it_is_known_by(was_C, shown_C, known):
    (memory := ours(temperature_C=was_C)).see(shown_C, 1060)
    assert (memory.temperature_C, memory.seen_s) == known


def ratio(value, t_s=1060.0, balance="balanced"):
    return Reading(t_s, str(value), value, balance)


@pytest.mark.parametrize(
    ("reading", "fits"),
    [
        (ratio(0.5449), True),
        (ratio(0.5451), False),
        (ratio(0.4551), True),
        (ratio(0.4549), False),
        (ratio(1.2, balance="low"), True),
    ],
)
def test_a_bridge_is_known_by_a_ratio_within_5_percent_and_4_more_each_minute(reading, fits):
    assert (BridgeMemory(ratio(0.5, 1000.0)).objection(reading) is None) == fits
    assert BridgeMemory().objection(reading) is None


@pytest.mark.parametrize(
    ("later", "fits"), [(0.8079, False), (0.8081, True), (0.7921, False), (0.7919, True)]
)
def test_nor_does_time_make_a_strange_bridge_ours(later, fits):
    memory = BridgeMemory(ratio(0.5, 1000.0))
    assert memory.objection(ratio(0.8))
    assert (memory.objection(ratio(later, 1e5)) is None) == fits
