"""The report as files: one page that needs no other, each table as CSV, all of them as a workbook."""

from importlib.metadata import version
from pathlib import Path

from daq.laboratory.cell_report.figures import pictures
from daq.laboratory.cell_report.tables import Tables
from daq.laboratory.folder import write_whole
from daq.laboratory.jobs.cells.assessment import CellAssessment
from daq.report.figures import drawn
from daq.report.page import template_named
from daq.report.tables import as_csv, as_xlsx
from thermometry.errors import InputError

PAGE, WORKBOOK = "report.html", "tables.xlsx"


def _page(tables: Tables, head: str = "") -> bytes:
    assessment = tables.assessment
    shown = [each._asdict() | {"address": drawn(each.figure)} for each in pictures(tables)]
    text = template_named("cells.html").render(
        head=head,
        assessment=assessment,
        about=assessment.about,
        tables=tables.every(),
        pictures=shown,
        workbook=WORKBOOK,
        version=version("freezepoint"),
    )
    return text.encode(errors="replace")


def report_file(assessment: CellAssessment, name: str, head: str = "") -> bytes:
    """Raises InputError if the report has none of that name."""
    tables = Tables(assessment)
    if name in (PAGE, WORKBOOK):
        return _page(tables, head) if name == PAGE else as_xlsx(tables.every())
    for table in (each for each in tables.every() if name == f"{each.key}.csv"):
        return as_csv(table)
    raise InputError(f"the report of job {assessment.state.name} has no file {name}")


def write_report(assessment: CellAssessment) -> Path:
    """It is made anew each time, in the laboratory's folder of reports. Returns its page."""
    if not assessment.results.used:
        raise InputError(f"job {assessment.state.name} has measured nothing yet")
    (folder := assessment.state.laboratory.place("reports") / assessment.state.name).mkdir(exist_ok=True)
    every = (tables := Tables(assessment)).every()
    files = {f"{each.key}.csv": as_csv(each) for each in every} | {
        WORKBOOK: as_xlsx(every),
        PAGE: _page(tables),
    }
    for emptied in (each for each in tables.every(empty=True) if not each.rows):
        (folder / f"{emptied.key}.csv").unlink(missing_ok=True)
    for name, content in files.items():
        write_whole(folder / name, content)
    return folder / PAGE
