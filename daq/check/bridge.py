"""A bridge's settings cannot be read back, so each is proved by what it does to the readings."""

from dataclasses import replace
from typing import Literal

from daq.check import judging
from daq.check.findings import Findings
from daq.check.judging import Judgement
from drivers.asl.driver import AslBridge
from drivers.auxiliary.switched import SwitchedBridge
from drivers.errors import SettingError
from drivers.roles import BridgeSettings, Reading, version_of
from sequences.equipment import Setup
from sequences.recipes.layout import raised

WIDE_HZ, NARROW_HZ = 0.5, 0.1  # narrower than this would take too long
BALANCE_WITHIN_S = 30.0
WARMING_S = 20.0  # most of an SPRT's response to a change of current
READINGS = 6
QUICK_READINGS, QUICK_S = 30, 0.5
CHECK_GOOD, CHECK_USABLE = 1e-6, 1e-4
NOISY_mK = 1.0
SAME_RATIO = 2e-5  # no two SPRTs are as alike as this
_CHECKS_CURE = (
    "A wrong model is a likely cause. If the model is right, and it reads 0, 1 or the thermometer in the wrong mode, "
    "reorder checks in the dialect table."
)


class _UnbalancedError(Exception):
    pass


class BridgeCheck:
    def __init__(self, log: Findings, part: str, setup: Setup, furnace_C: float | None) -> None:
        self._log, self._part, self._setup, self._furnace_C = log, part, setup, furnace_C
        self._bridge, self._own = setup.bridge, setup.settings_of(1)
        self._wide = self._at(WIDE_HZ)

    async def run(self) -> None:
        bridge, opened = self._bridge, False
        bridge.select(self._setup.thermometers[0].channel)
        try:
            await bridge.open(self._own)
            opened = True
            await self._prove()
        finally:
            try:
                if opened:
                    bridge.select(self._setup.thermometers[0].channel)
                    await bridge.configure(self._own)
            finally:
                await bridge.close()
            if opened and isinstance(
                bridge.bridge if isinstance(bridge, SwitchedBridge) else bridge, AslBridge
            ):
                text = "left at the station's settings, panel free; its earlier panel settings cannot be read"
                self._add("settings", Judgement("note", text))

    async def _prove(self) -> None:
        log = self._log
        start_s = log.now_s
        first = await self._bridge.read()
        self._add("link", Judgement("pass", f"{first.text}, read in {first.t_s - start_s:.2f} s"))
        if version := version_of(self._bridge):
            self._add("identity", Judgement("pass", version))
        if self._setup.resistor_ohm:
            balanced = [await self._known("zero", 0.0), await self._known("unity", 1.0)]
            if all(balanced):
                await self._bandwidths()
        try:
            if (t90_C := await self._thermometer()) is not None and self._setup.resistor_ohm:
                await self._root2(t90_C)
            await self._other_channels()
        except _UnbalancedError as error:
            cure = (
                "Check the four leads, the resistor and the gain. The temperature may be changing too fast."
            )
            self._add("balance", Judgement("fail", str(error), cure))

    async def _known(self, check: Literal["zero", "unity"], expected: float) -> bool:
        settings, test = replace(self._wide, check=check), f"{check} check"
        if not self._has(settings):
            self._add(test, Judgement("note", "this model has none"))
            return False
        self._log.begin(f"{self._part}: {test}")
        try:
            await self._settle(settings)
        except _UnbalancedError as error:
            self._add(test, Judgement("fail", str(error), _CHECKS_CURE))
            return False
        readings = await self._take(settings, 3)
        miss, text = abs(readings[-1].value - expected), f"it reads {readings[-1].text}"
        if miss > CHECK_USABLE:
            self._add(test, Judgement("fail", text, _CHECKS_CURE))
        else:
            cure = "Let the bridge warm up, check the gain, and see its handbook for the adjustment."
            self._add(test, Judgement("warn" if miss > CHECK_GOOD else "pass", text, cure))
        return miss <= CHECK_USABLE

    async def _bandwidths(self) -> None:
        """In the unity check, where nothing drifts."""
        wide, narrow = (replace(each, check="unity") for each in (self._wide, self._at(NARROW_HZ)))
        if wide.bandwidth_Hz <= narrow.bandwidth_Hz:
            self._add("bandwidth", Judgement("note", "there are no two quick bandwidths to compare"))
            return
        self._log.begin(f"{self._part}: noise at two bandwidths")
        blocks = []
        for settings in (wide, narrow):
            await self._bridge.configure(settings)
            await self._log.pause(self._bridge.interval_s(settings))
            blocks.append(await self._take(settings, QUICK_READINGS, QUICK_S))
        times_wider = wide.bandwidth_Hz / narrow.bandwidth_Hz
        self._add("bandwidth", judging.judge_bandwidths(blocks[0], blocks[1], times_wider))

    async def _thermometer(self) -> float | None:
        setup, thermometer = self._setup, self._setup.thermometers[0]
        settings = self._at(max(self._own.bandwidth_Hz, NARROW_HZ))
        self._log.begin(f"{self._part}: reading the thermometer")
        self._add(
            "settling", Judgement("pass", f"a good reading within {await self._settle(settings):.0f} s")
        )
        readings = await self._take(settings, READINGS - 1)
        last = readings[-1]
        t90_C = judging.temperature_C(thermometer, setup.resistor_ohm_of(1), last.value)
        fit = judging.judge_temperature(last.text, t90_C, self._furnace_C, setup.limits.agree_within_K)
        self._add("ratio" if setup.resistor_ohm else "emf", fit)
        if t90_C is None:
            return None
        if setup.resistor_ohm:
            noise_mK = judging.noise(readings) / self._ratio_per_mK(t90_C)
            cure = "Unless the temperature is unsteady: raise the gain, and check the screens and the earth."
            self._add(
                "noise", Judgement("warn" if noise_mK > NOISY_mK else "pass", f"{noise_mK:.3f} mK rms", cure)
            )
        else:
            self._add("noise", Judgement("note", f"{judging.noise(readings) * 1e6:.3f} µV rms"))
        return t90_C

    async def _root2(self, t90_C: float) -> None:
        if self._setup.current_by_hand:
            self._add("current", Judgement("note", "it is set at the panel, so a run will ask you for it"))
            return
        usual = self._wide
        higher = raised(usual)
        try:
            self._bridge.validate(higher)
        except SettingError as error:
            cure = "Self-heating cannot be measured: see current_mA, and max_current_mA under [limits]."
            self._add("current", Judgement("warn", str(error), cure))
            return
        blocks = []
        for settings, warming_s in ((usual, 0.0), (higher, WARMING_S), (usual, WARMING_S)):
            self._log.begin(f"{self._part}: at {settings.current_mA:.4g} mA")
            await self._log.pause(warming_s - await self._settle(settings))
            blocks.append(await self._take(settings, READINGS))
        r_tpw_ohm = self._setup.thermometers[0].calibration.r_tpw_ohm
        self._add(
            "current", judging.judge_root2(blocks, self._ratio_per_mK(t90_C), usual.current_mA, r_tpw_ohm)
        )

    async def _other_channels(self) -> None:
        """A switch box gives no reply, so only the readings show that it switches."""
        thermometers = [each for each in self._setup.thermometers if each.channel is not None]
        ratios: dict[str, float] = {}
        for thermometer in thermometers if len(thermometers) > 1 else ():
            test = f"channel {thermometer.channel}"
            self._log.begin(f"{self._part}: {thermometer.name} on {test}")
            self._bridge.select(thermometer.channel)
            await self._settle(self._wide)
            reading = (await self._take(self._wide, 2))[-1]
            twin = next(
                (name for name, ratio in ratios.items() if abs(reading.value / ratio - 1) < SAME_RATIO), None
            )
            ratios[thermometer.name] = reading.value or 1.0
            cure = "The scanner does not seem to switch: check its address, its power and the channels."
            text = f"{thermometer.name} reads {reading.text}" + (f", as {twin} does" if twin else "")
            self._add(test, Judgement("fail" if twin else "pass", text, cure))

    async def _settle(self, settings: BridgeSettings) -> float:
        """The time until it balances."""
        start_s = self._log.now_s
        await self._bridge.configure(settings)
        while (reading := (await self._take(settings, 1))[0]).balance != "balanced":
            if reading.t_s - start_s > BALANCE_WITHIN_S:
                raise _UnbalancedError(
                    f"still {reading.balance} at {reading.text} after {BALANCE_WITHIN_S:g} s"
                )
        return reading.t_s - start_s

    async def _take(self, settings: BridgeSettings, count: int, every_s: float = 0.0) -> list[Reading]:
        readings = []
        for _ in range(count):
            await self._log.pause(every_s or max(self._bridge.interval_s(settings), QUICK_S))
            readings.append(await self._bridge.read())
        return readings

    def _at(self, bandwidth_Hz: float) -> BridgeSettings:
        settings = replace(self._own, bandwidth_Hz=bandwidth_Hz)
        return settings if self._has(settings) else self._own

    def _has(self, settings: BridgeSettings) -> bool:
        try:
            self._bridge.validate(settings)
        except SettingError:
            return False
        return True

    def _ratio_per_mK(self, t90_C: float) -> float:
        assert self._setup.resistor_ohm
        return (
            self._setup.thermometers[0].calibration.ohm_per_K(t90_C)
            / (self._setup.resistor_ohm_of(1) or 1.0)
            / 1000
        )

    def _add(self, test: str, judgement: Judgement) -> None:
        self._log.add(judgement.verdict, self._part, test, judgement.text, judgement.cure)
