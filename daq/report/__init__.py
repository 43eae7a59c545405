"""One self-contained HTML report of one session or several."""

from daq.report.page import write_report

__all__ = ["write_report"]
