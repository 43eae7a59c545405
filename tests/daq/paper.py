"""The laboratory of the hand-computed example, whose sessions take no time to make."""

import shutil
from datetime import date

import pytest

from daq.laboratory.certificates.issuing import draft_of
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.kinds import assess
from daq.laboratory.jobs.record import up_to_date
from daq.laboratory.validation.on_paper import JOB, READINGS_OHM, THERMOMETER, do_job, do_step, furnish
from tests.daq.laboratory.editing import put

# dWr/dt in 1/mK, from the NPL thesis; and the mK at each point for one at water, from the hand calculation.
PER_MK = {"H2O": 3.98853e-6, "Sn": 3.712721e-6, "Zn": 3.495367e-6}
FROM_WATER = {"Sn": 2.0333, "Zn": 2.9311}
W = {"Sn": 1.892681793, "Zn": 2.568695174}
ZINC_DAY = date(2026, 1, 7)


class Paper:
    def __init__(self, folder):
        self.folder = folder

    def put(self, name, changes):
        places = (self.folder / place / f"{name}.toml" for place in ("register", "jobs", "stations", "."))
        put(next(path for path in places if path.exists()), changes)
        return self

    def step(self, count=1, **readings):
        for _ in range(count):
            do_step(self.recorded(), READINGS_OHM | readings)

    def do(self, readings=None):
        return do_job(self.folder, READINGS_OHM | (readings or {}))

    def recorded(self):
        return up_to_date(Laboratory(self.folder), JOB)

    def assessed(self):
        return assess(Laboratory(self.folder), JOB)

    def results(self):
        return self.assessed().results[THERMOMETER]

    def content(self):
        return draft_of(self.recorded(), THERMOMETER)

    def sessions(self, *numbers):
        return [next(self.folder.glob(f"sessions/{JOB}-{number:02}-*.sqlite")) for number in numbers]


@pytest.fixture(scope="session")
def paper_once(tmp_path_factory):
    furnish(folder := tmp_path_factory.mktemp("paper") / "lab")
    do_job(folder)
    return folder


@pytest.fixture
def paper(paper_once, tmp_path):
    """With its job complete."""
    return Paper(shutil.copytree(paper_once, tmp_path / "lab"))


@pytest.fixture
def blank(tmp_path):
    """With its job still to be done."""
    return Paper(furnish(tmp_path / "lab").folder)
