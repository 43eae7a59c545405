import shutil
from contextlib import ExitStack, suppress

import pytest

from daq.laboratory.activity import STOP
from daq.laboratory.simulated.laboratory import TRUTH
from tests.daq.laboratory.conftest import finished, finished_once  # noqa: F401
from tests.daq.web.clients import Desk


@pytest.fixture
def desk(tmp_path):
    with ExitStack() as stack:
        yield (desk := Desk(tmp_path / "my läb", stack))
    for activity in tmp_path.glob("**/activity/*"):
        with suppress(OSError):
            (activity / STOP).touch()
    assert (
        desk.errors == [url for url in desk.asked if not url.startswith(("http://127.0.0.1:", "data:"))] == []
    )


@pytest.fixture
def worked(desk, finished_once):  # noqa: F811
    """The desk of a laboratory whose job, water-Zn, is complete."""
    shutil.copytree(
        finished_once[0], desk.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns(TRUTH, "index.*")
    )
    return desk
