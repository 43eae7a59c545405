"""A freeze that someone runs from the furnace's panel, for a program that only watches."""

from dataclasses import dataclass

from simulators.operator import Act, Deed, Operator
from simulators.physics.ingot import Ingot

_MELT_K, _SLOW_MELT_K, _HOLD_K = 4.0, 1.0, -0.7
_SOAK_S, _ROD_AFTER_S = 2 * 3600.0, 480.0
_GAS_FROM_K = 5.0  # a melt that supercools further than this is nucleated with cold gas


@dataclass
class HandFreeze:
    """The person knows the bench, so the offsets are true ones."""

    stage: str = "off"
    since_s: float = 0.0

    def attend(self, now_s: float, ingot: Ingot, furnace_error_K: float, operator: Operator) -> None:
        def turn_to(stage: str, offset_K: float, rate_K_per_min: float) -> None:
            self.stage, self.since_s = stage, now_s
            operator.plan(Act(now_s, Deed.RATE, rate_K_per_min))
            operator.plan(Act(now_s, Deed.SETPOINT, ingot.point.t90_C + offset_K - furnace_error_K))

        state, gas, on_melt = ingot.state, ingot.spec.supercool_K > _GAS_FROM_K, ingot.point.on_melt
        if self.stage == "begin":
            turn_to("melt", *((_SLOW_MELT_K, 0.2) if on_melt else (_MELT_K, 4.0)))
        elif self.stage == "melt" and state.molten and not on_melt:
            self.stage, self.since_s = "soak", now_s
        elif self.stage == "soak" and now_s > self.since_s + _SOAK_S:
            turn_to("cool", -1.0 if gas else -1.5 - ingot.spec.supercool_K, 0.5)
        elif self.stage in ("cool", "gas") and not state.molten:
            operator.plan(Act(now_s, Deed.GAS_OFF))
            turn_to("induce", _HOLD_K, 0.5)
        elif self.stage == "cool" and gas and state.t_C < ingot.liquidus_C:
            self.stage = "gas"
            operator.plan(Act(now_s, Deed.GAS_ON))
        elif self.stage == "induce" and now_s > self.since_s + _ROD_AFTER_S:
            self.stage = "off"
            if not gas:
                operator.ask("by hand", "rod", now_s)
