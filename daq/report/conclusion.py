"""What a run leaves beside its session file: a summary and a plot."""

from pathlib import Path
from typing import Any

from daq.report.plot import plot_run
from daq.results.curves.session import replayed
from daq.results.summary import summarise
from daq.results.wording import summary_text
from daq.session.recording import Recording


def conclude(session: Path, summary: Path, plot: Path) -> tuple[dict[str, Any], str, str | None]:
    """Returns the result, its text, and why the summary or the plot could not be saved, if so."""
    with Recording(session, verify=False) as recording:  # it has only just been written
        found = replayed(recording)
        result = summarise(recording, found=found)
        text = summary_text(result)
        try:
            summary.write_text(text + "\n", encoding="utf-8")
            plot_run(recording, result, plot, found.timeline)
        except OSError as error:
            return result, text, str(error)
    return result, text, None
