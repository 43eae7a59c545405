"""Whether the bridge can read each thermometer wherever a plan will have it."""

from drivers.roles import highest_reading_of
from sequences.equipment import ROOM_C, Position, Setup
from sequences.recipes.plan import Plan
from sequences.steps import Observe, Wait
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

_END_OF_SPRTS_C = fixed_point("Ag").t90_C


def check_reach(plan: Plan, setup: Setup) -> None:
    if not setup.resistor_ohm or plan.checks_bridge:
        return
    highest, position, furnaces_C = highest_reading_of(setup.bridge), Position(), dict[str, float]()
    for step in plan.steps:
        position = step.move or position
        if step.target:
            furnaces_C[step.site] = step.target.setpoint_C
        cell, thermometer = setup.cells.get(position.place), setup.thermometers[position.thermometer - 1]
        # A furnace that the recipe does not set may be cold, unless a freeze is awaited in it.
        at_point = cell and (
            not cell.point.has_furnace or isinstance(step.step, Wait | Observe) or plan.recipe.metal
        )
        at_C = furnaces_C.get(position.place, cell.point.t90_C if cell and at_point else ROOM_C)
        at_C = max(at_C, ROOM_C) if cell and cell.point.is_cold and cell.point.has_furnace else at_C
        ohm = thermometer.calibration.resistance_ohm(min(at_C, _END_OF_SPRTS_C))
        if (ratio := ohm / (setup.resistor_ohm_of(position.thermometer) or 1.0)) >= highest:
            raise InputError(
                f"recipe {plan.recipe.name}, step {step.number} ({step.name}): at {at_C:.0f} °C the thermometer "
                f"{thermometer.name} has {ohm:.4g} Ω, a ratio of {ratio:.3g} to the standard "
                f"resistor, and the bridge ends at {highest:g}; use a resistor of more than {ohm / highest:.4g} Ω"
            )
