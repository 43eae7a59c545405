"""A whole bench: the parts joined by their heat flows, and moved on through time."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from drivers.described.description import Description
from drivers.transports.transport import Device
from simulators.faults.effects import EFFECTS
from simulators.faults.kinds import Fault
from simulators.faults.schedule import Faults
from simulators.faults.stranger import SwappablePort
from simulators.hand_freeze import HandFreeze
from simulators.instruments.asl import AslBridge
from simulators.instruments.cable import Cable
from simulators.instruments.controllers import controller_for
from simulators.instruments.described import Described
from simulators.instruments.druck import DruckGauge
from simulators.instruments.eurotherm.line import EurothermLine
from simulators.instruments.fluke import FlukeFurnace
from simulators.instruments.gpib_adapter import GpibAdapter
from simulators.instruments.isotech import Isotech, MicroK, MilliK
from simulators.instruments.output import Output
from simulators.instruments.room import RoomLogger
from simulators.instruments.voltmeter import Voltmeter
from simulators.instruments.wire import Instrument
from simulators.operator import Act, Deed, Operator
from simulators.physics.bridge import Bridge
from simulators.physics.history import History
from simulators.physics.site import Site
from simulators.physics.thermometer import Thermometer
from simulators.physics.water import WaterCell
from simulators.plant import Plant
from simulators.specs import ATMOSPHERE_PA, GPIB_ADDRESS, ROOM_C, VOLTMETERS, BenchSpec

_ISOTECH: dict[str, type[MicroK | MilliK]] = {"microK": MicroK, "milliK": MilliK}
_FINE_STEPS = 10
_SECOND_SEED = 1_000_003  # added, so that the two sites wander and nucleate independently


@dataclass
class BenchState:
    now_s: float = 0.0
    read: int = 0
    """The index of the thermometer that is connected to the bridge."""
    gas_by_hand: bool = False


def _fields_of(state: Any) -> dict[str, Any]:
    """Not by `vars`, after which Python finds an object's attributes more slowly for good."""
    return {field.name: getattr(state, field.name) for field in fields(state)}


class Bench:
    def __init__(
        self, spec: BenchSpec, seed: int, faults: Sequence[Fault] = (), plant: Plant | None = None
    ) -> None:
        self.spec = spec
        self.seed = seed
        self.state = BenchState()
        self.operator = Operator(spec, seed)
        self.hand_freeze = HandFreeze()
        self.main = Site(spec.cell, spec.furnace, seed, plant)
        self.furnace, self.ingot = self.main.furnace, self.main.ingot
        self.sites = {"main": self.main}
        if spec.second:
            self.sites["second"] = Site(spec.second.cell, spec.second.furnace, seed + _SECOND_SEED)
        self.water = WaterCell(spec.water_depth_m, spec.water_error_K, spec.mantle_days)
        self._wells: dict[str, Site | WaterCell] = {**self.sites, "water": self.water}
        self.thermometer = Thermometer(spec.thermometer, self.main.well_C[1])
        """The one that is being read."""
        self.thermometers = [self.thermometer, *(Thermometer(other, ROOM_C, "out") for other in spec.others)]
        self._history = History(0.0, self.thermometer)
        self._states: dict[str, object] = {
            "bench": self.state,
            "hand freeze": self.hand_freeze,
            "water": self.water.state,
        }
        self._wire_up()
        self.devices: dict[str, Device] = dict(self.instruments)
        if spec.adapter:
            self.devices["bridge"] = GpibAdapter(spec.adapter, {GPIB_ADDRESS: self.asl})
        self.port: SwappablePort | None = None
        """The furnace's, on a bench where it may lead to another."""
        if self.controller and any(fault.kind == "furnace-swapped" for fault in faults):
            self.port = self.devices["furnace"] = SwappablePort(self.controller, spec.furnace)
        self.faults = Faults(faults, self._switch, self.advance)
        for role, device in self.instruments.items():
            device.cable = Cable(f"{seed}/{role}")
        self.faults.run_due(0.0)

    def _wire_up(self) -> None:
        """Make the instruments, and list every state under its name in a snapshot."""
        spec, states = self.spec, self._states
        self.bridge: Bridge | Voltmeter
        self.asl: AslBridge | Isotech | Voltmeter | Described
        if spec.bridge.model in VOLTMETERS:
            self.bridge = self.asl = Voltmeter(spec.bridge, self.thermometer, self.seed, self.advance)
        else:
            self.bridge = Bridge(spec.bridge, self.thermometer, self.seed)
            if spec.bridge.description:
                self.asl = self._described(
                    spec.bridge.description, self.bridge, own_channels=not spec.scanner
                )
            elif isotech := _ISOTECH.get(spec.bridge.model):
                self.asl = isotech(self.bridge, self.advance, self._scan_to, len(self.thermometers))
            else:
                self.asl = AslBridge(self.bridge, self.advance)
            states["asl"] = self.asl.state
        self.controller = controller_for(self.furnace, self.advance)
        self.instruments: dict[str, Instrument] = {"bridge": self.asl}
        states["bridge"] = self.bridge.state
        if self.controller:
            self.instruments["furnace"] = self.controller
            states["fluke" if isinstance(self.controller, FlukeFurnace) else "eurotherm"] = (
                self.controller.state
            )
        switches = {"gas": lambda _: self._route_gas(), "rod": self._actuate_rod}
        self._outputs = {name: Output(switches[name], self.advance) for name in spec.outputs}
        extras: dict[str, Output | FlukeFurnace | EurothermLine | DruckGauge | Described | RoomLogger] = {
            f"output:{name}": output for name, output in self._outputs.items()
        }
        if spec.second and (second := controller_for(self.sites["second"].furnace, self.advance)):
            extras["second"] = second
        if spec.scanner and isinstance(self.bridge, Bridge):
            extras["scanner"] = self._described(spec.scanner, self.bridge)
        if spec.gauge:
            extras["gauge"] = DruckGauge(self._pressure_Pa, self.advance)
        if spec.room:
            extras["room"] = RoomLogger(spec.room, self.advance)
        self.instruments.update(extras)
        states.update({role: device.state for role, device in extras.items()})
        lines = {role: line for role, line in self.instruments.items() if isinstance(line, EurothermLine)}
        self._eurotherms = [unit for line in lines.values() for unit in line.units.values()]
        self._zones = [zone for line in lines.values() for zone in line.zones]
        for role, line in lines.items():
            states.update(line.zone_states(role))
        for place, site in self.sites.items():
            prefix = "" if site is self.main else f"{place} "
            states[f"{prefix}site"], states[f"{prefix}furnace"] = site.state, site.furnace.state
            if site.ingot:
                states[f"{prefix}ingot"] = site.ingot.state
            if site.own.top:
                states[f"{prefix}top"] = site.own.top.state
        for number, sensor in enumerate(self.thermometers, 1):
            states["thermometer" if number == 1 else f"thermometer {number}"] = sensor.state

    def _described(self, document: dict[str, Any], bridge: Bridge, own_channels: bool = True) -> Described:
        description = Description.model_validate(document)
        channels = description.select.channels if description.select and own_channels else []
        indices = {channel: index for index, channel in enumerate(channels[: len(self.thermometers)])}
        return Described(description, bridge, self.advance, self._scan_to, indices)

    @property
    def now_s(self) -> float:
        return self.state.now_s

    @property
    def fluke(self) -> FlukeFurnace:
        if not isinstance(self.controller, FlukeFurnace):
            raise AttributeError(f"the furnace {self.spec.furnace.model!r} is no Fluke")
        return self.controller

    def advance(self, t_s: float) -> None:
        """Run the physics on to t_s. A time that has passed changes nothing."""
        state, faults = self.state, self.faults
        if faults.next_s <= state.now_s:
            faults.run_due(state.now_s)
        while state.now_s < t_s:
            if self.hand_freeze.stage != "off" and self.ingot:
                self.hand_freeze.attend(state.now_s, self.ingot, self.spec.furnace.error_K, self.operator)
            agenda = self.operator.agenda
            step_s = self.spec.step_s
            for site in self.sites.values():
                if site.state.rod_C is not None or (site.ingot and site.ingot.changing_fast):
                    step_s = self.spec.step_s / _FINE_STEPS
            end_s = min(t_s, state.now_s + step_s, faults.next_s)
            if agenda and agenda[0].at_s < end_s:
                end_s = agenda[0].at_s
            if end_s > state.now_s:
                self._step(end_s)
            while agenda and agenda[0].at_s <= state.now_s:
                self._do(agenda.pop(0))
            if faults.next_s <= state.now_s:
                faults.run_due(state.now_s)

    def lift(self, at_s: float, duration_s: float, height_cm: float | None = None) -> None:
        """Have someone raise the thermometer unannounced, or with no height take it right out."""
        self.operator.plan(Act(at_s, Deed.THERMOMETER, height_cm))
        self.operator.plan(Act(at_s + duration_s, Deed.THERMOMETER, 0.0))

    def r0_ohm_at(self, t_s: float) -> float:
        """The true resistance at zero current, within the last three hours and since any restore."""
        return self._history.r0_ohm_at(t_s)

    def truth(self) -> dict[str, Any]:
        """What no instrument shows. Each time is that of the latest such event, or None."""
        furnace, second = self.furnace.state, self.sites.get("second")
        on = {name for name, output in self._outputs.items() if output.on}
        fluke = [self.controller] if isinstance(self.controller, FlukeFurnace) else []
        calibrated = [
            *(each.state.calibration_writes for each in fluke),
            *(each.state.calibration_writes for each in self._eurotherms),
            self.asl.state.calibration_writes if isinstance(self.asl, Isotech) else 0,
        ]
        return {
            **self.main.truth(),
            "second": second.truth() if second else None,
            "outputs_on": sorted(on | {"gas"} if self.state.gas_by_hand else on),
            "strain_mK": self.thermometer.state.strain_mK + self.thermometer.state.trapped_mK,
            "furnace_error_K": self.spec.furnace.error_K,
            "self_heating_mK": 1e3 * self.spec.thermometer.self_heating_K,
            "max_thermometer_C": max(sensor.state.max_C for sensor in self.thermometers),
            "max_heating_K_per_min": 60 * furnace.max_heating_K_per_s,
            "max_cooling_K_per_min": 60 * furnace.max_cooling_K_per_s,
            "max_ramp_heating_K_per_min": furnace.max_ramp_heating_K_per_min,
            "max_ramp_cooling_K_per_min": furnace.max_ramp_cooling_K_per_min,
            "calibration_writes": sum(calibrated),
            "stranger_written_to": bool(self.port and self.port.stranger_was_written_to),
            "max_ramp_lead_K": max((each.state.max_lead_K for each in self._eurotherms), default=0.0),
            "high_limits_C": [each.state.high_C for each in self._eurotherms],
            "gain": self.bridge.state.gain if isinstance(self.bridge, Bridge) else None,
            "stored_writes": sum(each.state.stored_writes for each in self._eurotherms),
            "zone_setpoints_C": [zone.setpoint_C for zone in self._zones],
            "setpoint_C": furnace.setpoint_C,
            "cutout_C": furnace.cutout_C,
            "tripped": furnace.tripped,
            "cutout_resets": sum(each.state.cutout_resets for each in fluke),
            "current_mA": self.bridge.state.current_mA,
            "max_current_mA": self.bridge.state.max_current_mA,
            "bridge_online": self.asl.state.online,
            "faults": self.faults.truth(),
        }

    def snapshot(self) -> dict[str, Any]:
        """Everything that changes, ready for JSON. The spec and the seed are not in it."""
        return {
            **{name: _fields_of(state) for name, state in self._states.items()},
            "computer": _fields_of(self.faults.computer),
            "operator": self.operator.snapshot(),
            "faults": self.faults.snapshot(),
            "buffers": {role: device.snapshot_buffers() for role, device in self.instruments.items()},
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        if "site" not in snapshot:  # from before a bench could have two
            rod = {"rod_C": snapshot["bench"]["rod_C"]}
            snapshot = {**snapshot, "bench": {"now_s": snapshot["bench"]["now_s"]}, "site": rod}
        # First, because changing thermometers resets the bridge's filter.
        self._connect(snapshot["bench"].get("read", 0))
        for name, state in {**self._states, "computer": self.faults.computer}.items():
            vars(state).update(snapshot.get(name, {}))
        self._route_gas()
        self.faults.restore(snapshot.get("faults", []))
        if self.port:
            self.port.swapped = any(
                each["kind"] == "furnace-swapped" and not each["ended_s"] for each in self.faults.truth()
            )
        self.operator.restore(snapshot["operator"])
        for role, device in self.instruments.items():
            device.restore_buffers(snapshot["buffers"][role])
        self.bridge.reseed(self.state.now_s)
        self._history = History(self.state.now_s, self.thermometer)

    def _switch(self, fault: Fault, on: bool) -> None:
        EFFECTS[fault.kind](self, on, fault.value or 0.0)

    def _step(self, end_s: float) -> None:
        read, bridge = self.thermometer, self.bridge
        dt_s = end_s - self.state.now_s
        sensed_C = read.state.t_C + read.state.self_heating_K
        for site in self.sites.values():
            site.step(end_s, dt_s)
        self.water.step(dt_s)
        for zone in self._zones:
            zone.step(dt_s)
        for sensor in self.thermometers:
            current_mA = bridge.state.current_mA if sensor is read else 0.0
            sensor.step(dt_s, self._wells.get(sensor.state.place), current_mA)
        if isinstance(bridge, Bridge):
            bridge.step(dt_s, sensed_C, read.state.t_C + read.state.self_heating_K)
        self.state.now_s = end_s
        self._history.add(end_s, read)

    def _do(self, act: Act) -> None:
        match act.deed:
            case Deed.THERMOMETER:
                self.thermometer.state.height_cm = act.value
            case Deed.MOVE:
                self._move(act)
            case Deed.ROD_IN | Deed.ROD_OUT:
                self._put_rod(act.deed is Deed.ROD_IN)
            case Deed.HEATER_IN:
                self.sites.get(self.thermometer.state.place, self.main).insert_heater()
            case Deed.CONNECT if isinstance(self.bridge, Bridge):
                self.bridge.state.connected = act.value
                self.bridge.upset(self.state.now_s, "L")
            case Deed.GAS_ON | Deed.GAS_OFF:
                self.state.gas_by_hand = act.deed is Deed.GAS_ON
                self._route_gas()
            case Deed.CURRENT if act.value and isinstance(self.bridge, Bridge):
                self.bridge.set_current(act.value, self.state.now_s)
            case Deed.CUTOUT | Deed.RATE | Deed.SETPOINT:
                self._set_by_hand(act)
            case Deed.PRESSURE if act.value is not None and self.ingot and not self.ingot.spec.sealed:
                self.ingot.state.pressure_Pa = act.value

    def _set_by_hand(self, act: Act) -> None:
        furnace = self.sites.get(act.place or "main", self.main).furnace
        state, value = furnace.state, act.value or 0.0
        if act.deed is Deed.CUTOUT:
            state.cutout_C = min(value, furnace.max_cutout_C)
        elif act.deed is Deed.RATE:
            state.scan, state.scan_K_per_min = value > 0, value or state.scan_K_per_min
        else:
            state.setpoint_C = min(furnace.max_C, max(furnace.model.min_C, value))

    def _scan_to(self, index: int) -> None:
        if index != self.state.read:
            self._connect(index)
            self._history.add(self.state.now_s, self.thermometer)

    def _move(self, act: Act) -> None:
        place = act.place or self.thermometer.state.place
        index = act.thermometer - 1 if act.thermometer else self.state.read
        if index != self.state.read and not self.spec.scanner:  # a switch box is the program's to work
            self._connect(index)
        sensor = self.thermometers[index]
        if act.preheat_s and place != sensor.state.place and place in self._wells:
            sensor.preheat(self._wells[place].well_C[1], act.preheat_s)
        annealing = place in self.sites and not (
            self.spec.cell if place == "main" else self.sites[place].ingot
        )  # such a furnace has room for them all
        for other in self.thermometers:
            if other.state.place == place and not annealing:  # a well holds one
                other.state.place = act.parks or "out"
        sensor.state.place, sensor.state.height_cm = place, act.value
        self._history.add(self.state.now_s, self.thermometer)

    def _connect(self, index: int) -> None:
        self.state.read, self.thermometer = index, self.thermometers[index]
        self.bridge.attach(self.thermometer)

    def _put_rod(self, inside: bool) -> None:
        if inside:
            self.sites.get(self.thermometer.state.place, self.main).insert_rod(self.state.now_s)
        else:
            for site in self.sites.values():
                site.state.rod_C, site.state.heater = None, False

    def _actuate_rod(self, on: bool) -> None:
        self.thermometer.state.height_cm = None if on else 0.0
        self._put_rod(on)

    def _route_gas(self) -> None:
        valve = self._outputs.get("gas")
        self.main.state.gas = self.state.gas_by_hand or (valve is not None and valve.on)

    def _pressure_Pa(self) -> float:
        return self.ingot.state.pressure_Pa if self.ingot else ATMOSPHERE_PA
