"""What a run leaves beside its session file: a summary and a plot."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from daq.report.plot import plot_run
from daq.results.curves.session import Replayed
from daq.results.summary import summarise
from daq.results.wording import summary_text
from daq.session.recording import Recording


def conclude(
    session: Path, summary: Path, plot: Path, begun: Replayed | None = None, prepared: Figure | None = None
) -> tuple[dict[str, Any], str, str | None]:
    """Returns the result, its text, and why the summary or the plot could not be saved, if so."""
    with Recording(session, verify=False) as recording:  # it has only just been written
        found = (begun or Replayed()).read_on(recording)
        result = summarise(recording, found=found)
        text = summary_text(result)
        try:
            summary.write_text(text + "\n", encoding="utf-8")
            plot_run(recording, result, plot, found.digest, prepared)
        except OSError as error:
            return result, text, str(error)
    return result, text, None
