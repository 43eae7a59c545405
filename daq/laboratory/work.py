"""A job from its first run to its draft certificates, on real benches or simulated ones."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from daq.laboratory.cell_report.page import write_report
from daq.laboratory.certificates.issuing import certificates
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.cells.assessment import CellAssessment
from daq.laboratory.jobs.kinds import AnyAssessment
from daq.laboratory.jobs.running import Beside, Runner
from daq.laboratory.jobs.status import status_of
from daq.laboratory.simulated.laboratory import SimulatedLaboratory, is_simulated
from daq.running.host import Mailbox
from thermometry.errors import InputError


def run_job(
    folder: Path,
    name: str,
    *,
    simulate: bool = False,
    seed: int | None = None,
    faults: Sequence[str] = (),
    speed: float | None = None,
    tell: Callable[[str], None] = lambda _: None,
    beside: Beside = lambda _: (),
    mailbox: Mailbox | None = None,
    drafts: bool = True,
) -> dict[str, Any]:
    """As far as it can go. A laboratory that was made simulated stays so."""
    simulated = None
    if simulate or is_simulated(folder):
        simulated = SimulatedLaboratory.prepare(folder, name, seed, faults, speed)
    elif seed is not None or faults:
        raise InputError("--seed and --fault are for --simulate only")
    runner = Runner(Laboratory(folder), name, tell, beside, simulated.bench if simulated else None, mailbox)
    return result_of(*runner.run(speed), simulated, drafts)


def result_of(
    assessment: AnyAssessment, stopped: str | None, simulated: SimulatedLaboratory | None, drafts: bool
) -> dict[str, Any]:
    """With its draft certificates, once it is complete."""
    result: dict[str, Any] = status_of(assessment) | {"reason": stopped, "thermometers": []}
    is_complete = result["status"] == "complete"
    written = certificates(assessment, assessment.items) if drafts and is_complete else {}
    if isinstance(assessment, CellAssessment):
        for cell in result["cells"]:
            truth = (
                {"truth": simulated.truth_of_cell(assessment.state.job, cell["name"])} if simulated else {}
            )
            cell |= {"certificate": written.get(cell["name"])} | truth
        result["report"] = str(write_report(assessment)) if drafts and assessment.results.runs else None
    elif is_complete:
        for thermometer, results in assessment.results.items():
            truth = {"truth": simulated.truth(assessment.state, thermometer)} if simulated else {}
            result["thermometers"].append(
                results.figures() | {"certificate": written.get(thermometer)} | truth
            )
    return result
