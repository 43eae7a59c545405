"""What a run leaves beside its session file: a summary and a plot."""

from pathlib import Path
from typing import Any, NamedTuple

from daq.session.digest import Digest
from daq.session.recording import Recording


class Conclusion(NamedTuple):
    result: dict[str, Any]
    text: str
    failure: str | None  # why the summary or the plot could not be saved


def conclude(session: Path, summary: Path, plot: Path, begun: Digest | None = None) -> Conclusion:
    """`begun` is what has been read of the session already."""
    from daq.report.plot import plot_run
    from daq.results.summary import summarise
    from daq.results.wording import summary_text

    with Recording(session, verify=False) as recording:  # it has only just been written
        digest = (begun or Digest()).read_on(recording)
        result = summarise(recording, digest=digest)
        text = summary_text(result)
        try:
            summary.write_text(text + "\n", encoding="utf-8")
            plot_run(recording, result, plot, digest)
        except OSError as error:
            return Conclusion(result, text, str(error))
    return Conclusion(result, text, None)
