"""A bench of stand-ins, to hold each watch at its limits. It has a zinc cell, and a cut-out at 434 °C."""

from dataclasses import replace
from types import SimpleNamespace

from drivers.roles import FurnaceStatus
from sequences.equipment import MAIN, Cell, Limits, Thermometer
from sequences.safety.guard import Guard

SPRT = Thermometer(r_tpw_ohm=25.5, max_C=675)
ZINC = Cell(metal="Zn", depth_m=0.17, max_C=440)


class Findings:
    """In the supervisor's place: what the latest look for each cause found."""

    def __init__(self):
        self.wrong = {}

    def see(self, cause, finding, site=None):
        self.wrong.pop(cause, None)
        if finding:
            self.wrong[cause] = finding

    def suspects(self, site, but=""):
        return bool(self.wrong.keys() - {but})


def setup_and_guard(cutout_C=434.0):
    furnace = SimpleNamespace(range_C=(20.0, 680.0), rate_range_K_per_min=(0.1, 99.9))
    setup = SimpleNamespace(furnaces={MAIN: furnace}, cells={MAIN: ZINC}, limits=Limits(), fluids={})
    return setup, Guard(setup, MAIN, cutout_C, [SPRT])


def status_of(setpoint_C=420.0, **changes):
    return replace(FurnaceStatus(setpoint_C, 0.01, 1.0, 434.0, False, 50.0, "C", False), **changes)
