from random import Random

import pytest

from simulators.benches import BENCHES
from simulators.physics.thermometer import Thermometer
from thermometry.its90 import HIGHEST_C


def test_the_resistance_is_its_calibrations_to_a_tenth_of_a_nanokelvin():
    sensor, random = Thermometer(BENCHES["aluminium"].thermometer, 20.0), Random(1)
    corners_C = [0.0096, 0.0104, 0.9996, 1.0004, 660.3226, 660.3234, 999.9996, HIGHEST_C]
    for t_C in [*corners_C, *(random.uniform(-190, HIGHEST_C) for _ in range(2000))]:
        calibration = sensor.calibration
        within_ohm = 1e-10 * calibration.ohm_per_K(t_C)
        assert sensor.resistance_ohm(t_C) == pytest.approx(calibration.resistance_ohm(t_C), abs=within_ohm)
