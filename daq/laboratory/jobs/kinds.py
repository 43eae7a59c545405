"""The kind of a job follows from its file."""

from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs.cell_file import CellJob
from daq.laboratory.jobs.cells.assessment import CellAssessment
from daq.laboratory.jobs.cells.state import CellState
from daq.laboratory.jobs.state import load_job
from daq.laboratory.jobs.thermometers.assessment import ThermometerAssessment
from daq.laboratory.jobs.thermometers.state import ThermometerState

AnyAssessment = ThermometerAssessment | CellAssessment


def state_of(
    laboratory: Laboratory, name: str, history: History | None = None, until: str | None = None
) -> ThermometerState | CellState:
    """With `until`, a checksum of its ledger's, it is the job as it stood and was ordered at that line."""
    job, history = load_job(laboratory, name, until), history or History(laboratory)
    if isinstance(job, CellJob):
        return CellState(laboratory, name, job, history, until)
    return ThermometerState(laboratory, name, job, history, until)


def assess(
    laboratory: Laboratory, name: str, history: History | None = None, until: str | None = None
) -> AnyAssessment:
    state = state_of(laboratory, name, history, until)
    return CellAssessment(state) if isinstance(state, CellState) else ThermometerAssessment(state)
