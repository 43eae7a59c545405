"""Whether an import's time grows in step with its rows: python -m benchmarks.importing"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from daq.laboratory.folder import Laboratory
from daq.laboratory.register.importing import import_tables
from daq.station.particulars import Particulars

MOST_TIMES = 12


def taken_s(thermometers: int) -> float:
    """Each has three calibrations."""
    rows = (
        f"SPRT-{number},675,{year}-03-14,{25.5 + 1e-6 * year:.6f},-1.5e-4,-1e-5"
        for number in range(thermometers)
        for year in (2019, 2021, 2023)
    )
    with TemporaryDirectory() as folder:
        (table := Path(folder, "register.csv")).write_text(
            "\n".join(["name,max_C,date,r_tpw_ohm,a8,b8", *rows])
        )
        laboratory, began_s = Laboratory.create(Path(folder, "lab"), Particulars()), time.perf_counter()
        assert import_tables(laboratory, [table], write=True)["files"] == thermometers
        return time.perf_counter() - began_s


if __name__ == "__main__":
    few_s, many_s = map(min, zip(*((taken_s(200), taken_s(2000)) for _ in range(3)), strict=True))
    print(
        f"200 thermometers: {few_s:.2f} s; 2000: {many_s:.2f} s, which is {many_s / few_s:.1f} times as long"
    )
    sys.exit(0 if many_s <= MOST_TIMES * few_s else 1)
