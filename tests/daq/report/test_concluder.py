import gzip
import sys

import pytest

from daq.report import plotter as module
from daq.results.summary import summarise
from daq.session.recording import Recording
from tests.daq.session.test_session_files import FROZEN


@pytest.mark.parametrize("other_fails", [False, True])
def test_the_plot_is_made_whether_or_not_the_second_process_works(tmp_path, monkeypatch, other_fails):
    made_here, session = [], tmp_path / "run.sqlite"
    session.write_bytes(gzip.decompress(FROZEN.read_bytes()))
    monkeypatch.setattr(module, "plot_here", lambda *given: made_here.append(given[2]))
    monkeypatch.delitem(sys.modules, "matplotlib", raising=False)
    if other_fails:
        monkeypatch.setenv("MPLBACKEND", "no such thing")
    with module.plotter(ahead=True) as plot, Recording(session) as recording:
        plot(recording, summarise(recording), tmp_path / "plot.png")
    assert made_here == [tmp_path / "plot.png"] * other_fails
    assert (tmp_path / "plot.png").exists() != other_fails
