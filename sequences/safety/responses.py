"""Everything that can raise an alarm, and the answer to each. docs/alarms.md has an entry for each."""

from typing import Literal, NamedTuple

# Each includes those before it: alarm; reconnect and restore the settings; pause the recipe while the
# furnace holds; go to standby. Below them all, a failed exchange is retried and raises no alarm.
Answer = Literal["alarm", "restore", "pause", "standby"]
HOUR_S = 3600.0


class Response(NamedTuple):
    answer: Answer
    confirm_s: float = 0.0  # how long it must last
    sightings: int = 3  # and how often in a row it must be seen, so that one wild reading does nothing
    standby_after_s: float | None = None


RESPONSES: dict[str, Response] = {
    # The furnace
    "over_temperature": Response("standby"),
    "rising_too_fast": Response("standby", confirm_s=30),
    "ramp_too_fast": Response("standby", sightings=1),
    "not_following": Response("alarm", standby_after_s=HOUR_S),
    "heater_stuck": Response("standby"),
    "heater_dead": Response("standby", confirm_s=120),
    "cutout_tripped": Response("standby", sightings=2),
    "program_running": Response("standby", sightings=2),
    "furnace_refuses": Response("standby", confirm_s=120),
    "furnace_silent": Response("alarm", confirm_s=60, sightings=2, standby_after_s=24 * HOUR_S),
    "furnace_reset": Response("restore", sightings=2, standby_after_s=HOUR_S),
    "setpoint_changed": Response("restore", sightings=2, standby_after_s=HOUR_S),
    "unit_changed": Response("restore", sightings=2, standby_after_s=HOUR_S),
    # The thermometer and its bridge
    "cell_hotter": Response("standby", confirm_s=60),
    "cell_colder": Response("pause", confirm_s=120, standby_after_s=6 * HOUR_S),
    "not_in_water": Response("pause", confirm_s=120, standby_after_s=6 * HOUR_S),
    "sensor_open": Response("pause", standby_after_s=24 * HOUR_S),
    "sensor_shorted": Response("pause", standby_after_s=24 * HOUR_S),
    "bridge_unbalanced": Response("pause", confirm_s=90, standby_after_s=24 * HOUR_S),
    "bridge_stuck": Response("pause", standby_after_s=24 * HOUR_S),
    "bridge_silent": Response("pause", confirm_s=60, sightings=2, standby_after_s=24 * HOUR_S),
    "bridge_kept": Response("alarm", sightings=1, standby_after_s=24 * HOUR_S),
    # The ingot and the operator
    "wrong_cell": Response("standby", sightings=1),
    "froze_in_soak": Response("standby", confirm_s=300),
    "paused_too_long": Response("alarm", confirm_s=12 * HOUR_S, standby_after_s=60 * HOUR_S),
    # The computer
    "disk_low": Response("alarm", sightings=1),
    "disk_full": Response("pause", sightings=1, standby_after_s=12 * HOUR_S),
    "clock_stepped": Response("alarm", sightings=1),
    "computer_slept": Response("restore", sightings=1),
}

# A run that only watches can put nothing into standby, so it sounds the alarm and goes on reading.
# The operator also takes the thermometer out, for the rod, without saying so.
_ROD_S = 600.0
WHILE_WATCHING = {
    cause: response._replace(
        answer="alarm" if response.answer == "standby" else response.answer,
        confirm_s=_ROD_S if cause in ("bridge_unbalanced", "cell_colder") else response.confirm_s,
    )
    for cause, response in RESPONSES.items()
}
