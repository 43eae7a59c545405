from random import Random
from unittest.mock import Mock

import pytest

from sequences.safety.furnace_watch import MARK_EVERY_S, MEMORY_MARKS, FurnaceWatch


@pytest.mark.parametrize("decimals", [0, 2])
def test_the_span_is_that_of_the_last_hour(decimals):
    watch, random, t_C, levels_C = FurnaceWatch(Mock(), "main", Mock(), Mock()), Random(1), 400.0, []
    for number in range(10 * MEMORY_MARKS):
        t_C += random.gauss(0, 0.3)
        watch.remember(number * MARK_EVERY_S, round(t_C, decimals))
        if watch.level_C is not None:
            levels_C = [*levels_C, watch.level_C][-MEMORY_MARKS:]
            assert watch.span_C == (min(levels_C), max(levels_C))
