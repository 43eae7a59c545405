"""What each kind of fault does to the bench."""

from collections.abc import Callable
from operator import attrgetter
from typing import Protocol

from simulators.faults.schedule import Faults
from simulators.faults.stranger import SwappablePort
from simulators.instruments.asl import AslBridge
from simulators.instruments.described import Described
from simulators.instruments.eurotherm.line import EurothermLine
from simulators.instruments.fluke import FlukeFurnace
from simulators.instruments.isotech import Isotech
from simulators.instruments.voltmeter import Voltmeter
from simulators.instruments.wire import Instrument
from simulators.operator import Operator
from simulators.physics.bridge import Bridge
from simulators.physics.furnace import Furnace
from simulators.physics.ingot import Ingot
from simulators.physics.thermometer import Thermometer
from simulators.specs import BenchSpec


class Parts(Protocol):
    """What a fault may reach of the bench."""

    spec: BenchSpec
    furnace: Furnace
    ingot: Ingot | None
    thermometer: Thermometer
    bridge: Bridge | Voltmeter
    asl: AslBridge | Isotech | Voltmeter | Described
    controller: FlukeFurnace | EurothermLine | None
    instruments: dict[str, Instrument]
    port: SwappablePort | None
    operator: Operator
    faults: Faults

    @property
    def now_s(self) -> float: ...


Effect = Callable[[Parts, bool, float], None]
"""Called with True and the fault's value as it begins and, unless it is one event, False as it ends."""

_DRIFT_RAMP_S = 1800.0


def _flag(owner: str, name: str) -> Effect:
    return lambda bench, on, _: setattr(attrgetter(owner)(bench), name, on)


def _ingot_flag(name: str) -> Effect:
    return lambda bench, on, _: setattr(bench.ingot.state, name, on) if bench.ingot else None


def _cable(role: str, name: str) -> Effect:
    def switch(bench: Parts, on: bool, value: float) -> None:
        if role in bench.instruments:  # a manual furnace has no cable
            bench.instruments[role].switch_fault(name, on, value)

    return switch


def _trip(bench: Parts, on: bool, value: float) -> None:
    bench.furnace.state.tripped, bench.furnace.state.demand = True, 0.0


def _drift(bench: Parts, on: bool, drift_K: float) -> None:
    state = bench.furnace.state
    state.final_drift_K = drift_K if on else 0.0
    state.drift_K_per_s = abs(state.final_drift_K - state.drift_K) / _DRIFT_RAMP_S


def _furnace_power(bench: Parts, on: bool, value: float) -> None:
    bench.furnace.state.unpowered = on
    if bench.controller:
        bench.controller.switch_fault("power-cycle", on)
        if not on:
            bench.controller.power_up()


def _bridge_power(bench: Parts, on: bool, value: float) -> None:
    bench.asl.switch_fault("power-cycle", on)
    if not on:
        bench.asl.power_up(bench.now_s)


def _panel_current(bench: Parts, on: bool, value: float) -> None:
    _bridge_power(bench, on, value)
    if not on and isinstance(bench.asl, AslBridge) and isinstance(bench.bridge, Bridge):
        bench.asl.state.automatic = True
        bench.bridge.set_current(value, bench.now_s - bench.spec.bridge.rebalance_s)


def _quadrature(bench: Parts, on: bool, value: float) -> None:
    if isinstance(bench.asl, AslBridge) and isinstance(bench.bridge, Bridge) and not bench.asl.state.online:
        bench.asl.state.met, bench.bridge.state.gain = 1, 10.0


def _ramp_units(code: int) -> Effect:
    def switch(bench: Parts, on: bool, value: float) -> None:
        if isinstance(bench.controller, EurothermLine):
            for controller in bench.controller.units.values():
                controller.set_rate_units(code if on else 1)
        elif bench.controller:
            bench.controller.state.ramp_is_dead = on and code == 0

    return switch


def _remote(bench: Parts, on: bool, value: float) -> None:
    bench.furnace.state.remote_C = bench.furnace.state.working_C if on else None


def _fluke(name: str, setting: object, usual: object) -> Effect:
    def switch(bench: Parts, on: bool, value: float) -> None:
        if isinstance(bench.controller, FlukeFurnace):
            setattr(bench.controller.state, name, setting if on else usual)

    return switch


def _zone_dead(bench: Parts, on: bool, value: float) -> None:
    if isinstance(bench.controller, EurothermLine) and 2 in bench.controller.units:
        bench.controller.units[2].state.dead = on


def _panel_setpoint(bench: Parts, on: bool, change_K: float) -> None:
    furnace = bench.furnace
    furnace.state.setpoint_C = min(furnace.max_C, max(0.0, furnace.state.setpoint_C + change_K))


def _panel_unit(bench: Parts, on: bool, value: float) -> None:
    if bench.controller:
        bench.controller.state.unit = "F"


def _panel_cutout(bench: Parts, on: bool, value: float) -> None:
    bench.furnace.state.cutout_C = bench.furnace.max_cutout_C


def _wild_furnace(bench: Parts, on: bool, error_K: float) -> None:
    if bench.controller:
        bench.controller.state.wild_K = error_K


def _wild_reading(bench: Parts, on: bool, error_K: float) -> None:
    bench.asl.state.wild_K = error_K


def _thermometer_out(bench: Parts, on: bool, value: float) -> None:
    bench.thermometer.state.height_cm = None if on else 0.0


def _bridge_stuck(bench: Parts, on: bool, value: float) -> None:
    bench.bridge.stick(on, bench.now_s)


def _no_operator(bench: Parts, on: bool, value: float) -> None:
    bench.operator.set_away(on, bench.now_s)


def _clock_step(bench: Parts, on: bool, step_s: float) -> None:
    bench.faults.computer.clock_offset_s += step_s


def _sleep(bench: Parts, on: bool, sleep_s: float) -> None:
    bench.faults.computer.sleep_due_s += sleep_s


EFFECTS: dict[str, Effect] = {
    "heater-dead": _flag("furnace.state", "heater_dead"),
    "heater-stuck": _flag("furnace.state", "heater_stuck"),
    "cutout-trip": _trip,
    "furnace-drift": _drift,
    "furnace-power-cycle": _furnace_power,
    "panel-setpoint": _panel_setpoint,
    "panel-unit": _panel_unit,
    "panel-cutout": _panel_cutout,
    "ramp-per-second": _ramp_units(0),
    "ramp-per-hour": _ramp_units(2),
    "remote-setpoint": _remote,
    "furnace-swapped": lambda bench, on, _: setattr(bench.port, "swapped", on) if bench.port else None,
    "furnace-terse": _fluke("mute", "u po pc *ver", ""),
    "furnace-no-ramp": _fluke("mute", "sc sr", ""),
    "furnace-relabelled": _fluke("relabelled", True, False),
    "zone-dead": _zone_dead,
    "bridge-panel-current": _panel_current,
    "bridge-quadrature": _quadrature,
    "wild-furnace": _wild_furnace,
    "sensor-open": _flag("bridge.state", "sensor_open"),
    "sensor-short": _flag("bridge.state", "sensor_short"),
    "thermometer-out": _thermometer_out,
    "bridge-unbalanced": _flag("bridge.state", "unbalanced"),
    "bridge-stuck": _bridge_stuck,
    "bridge-power-cycle": _bridge_power,
    "wild-reading": _wild_reading,
    "nitrogen-dry": _flag("furnace.state", "dry"),
    "valve-stuck": _flag("furnace.state", "valve_stuck"),
    "chiller-dead": _flag("furnace.state", "chiller_dead"),
    "mantle-stuck": _flag("water.state", "stuck"),
    "mantle-melted": _flag("water.state", "melted"),
    "no-melt": _ingot_flag("melt_stalls"),
    "no-nucleation": _ingot_flag("cannot_nucleate"),
    "no-operator": _no_operator,
    "disk-low": _flag("faults.computer", "disk_low"),
    "disk-full": _flag("faults.computer", "disk_full"),
    "clock-step": _clock_step,
    "sleep": _sleep,
    "kill": _flag("faults.computer", "kill_due"),
    **{
        f"{role}-{name}": _cable(role, name)
        for role in ("bridge", "furnace")
        for name in ("silent", "unplugged", "drop", "garble", "split", "late", "zeros")
    },
    "room-silent": _cable("room", "silent"),
}
