"""A plant that shares no physics with the simulator: an ingot in layers, in a crucible, under a PID controller."""

import math

from daq import Temperatures

LAYERS = 6


class Layered:
    """Enthalpies are in kelvin, from the solid at its point. The sensor is in the lowest layer."""

    def __init__(
        self, point_C=419.527, start_K=-40.0, error_K=0.0, tau_s=500.0, latent_K=40.0, insulation=0.0,
        link=3.0, supercool_K=1.0, band_K=6.0, integral_s=300.0,
    ):  # fmt: skip
        self.point_C, self.error_K, self.latent_K, self.supercool_K = point_C, error_K, latent_K, supercool_K
        self.tau_s, self.link, self.band_K, self.integral_s = tau_s, link, band_K, integral_s
        self.outer = [1.0] * (LAYERS - 2) + [1 - insulation] * 2
        self.furnace_C = self.hottest_C = point_C + start_K
        self.wall_K = [start_K] * LAYERS
        self.heat_K = [start_K + latent_K * (start_K > 0)] * LAYERS
        self.seeded = start_K < 0
        self.power = self.integral = (self.furnace_C - 23) / 1500
        self.molten_s = self.frozen_s = None

    def _layer_K(self, heat_K):
        if heat_K > self.latent_K or not self.seeded:
            return heat_K - self.latent_K
        return (heat_K - math.sqrt(heat_K**2 + 4 * self.latent_K * 2e-4)) / 2  # 0.2 mK of impurity

    def temperatures(self):
        well_C = self.point_C + self._layer_K(self.heat_K[0])
        return Temperatures(self.furnace_C - self.error_K, self.furnace_C, well_C, self.power)

    def step(self, end_s, dt_s, controls):
        short_K = controls.setpoint_C - self.furnace_C + self.error_K
        self.integral = min(1.0, max(0.0, self.integral + short_K * dt_s / self.band_K / self.integral_s))
        self.power = controls.heater_on * min(1.0, max(0.0, self.integral + short_K / self.band_K))
        self.furnace_C += (self.power - (self.furnace_C - 23) / 1500) * dt_s / 7
        layers_K = [self._layer_K(each) for each in self.heat_K]
        for at, own_K in enumerate(layers_K):
            self.wall_K[at] += (self.furnace_C - self.point_C - self.wall_K[at]) * dt_s / 60
            beside_K = layers_K[max(at - 1, 0)] + layers_K[min(at + 1, LAYERS - 1)] - 2 * own_K
            flow_K = self.outer[at] * (self.wall_K[at] - own_K) + self.link * beside_K
            self.heat_K[at] += (
                flow_K * dt_s / self.tau_s - controls.rod * 0.01 * dt_s - controls.gas * 0.04 * dt_s
            )
        self.hottest_C = max(self.hottest_C, self.point_C + max(layers_K))
        if self.seeded and min(self.heat_K) > self.latent_K:
            self.seeded, self.molten_s = False, end_s
        elif not self.seeded and min(layers_K) < -self.supercool_K:
            self.seeded = True
        if self.molten_s is not None and self.frozen_s is None and self.heat_K[0] < 0:
            self.frozen_s = end_s
