"""Keeping a job's ledger up with its file, its failures and its sessions."""

import getpass
from pathlib import Path

from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs.kinds import AnyAssessment, assess
from daq.laboratory.jobs.ledger import Amended, Ended, Failed
from daq.session.recording import Recording, sha256_of


def _user() -> str:
    try:
        return f"the computer's user {getpass.getuser()}"[:100]
    except (OSError, KeyError, ImportError):
        return "an unknown user of the computer"


def _note_failures(assessment: AnyAssessment) -> None:
    known = assessment.state.of_kind(Failed)
    for check in (each for each in assessment.checks if not each.passed):
        if not any(map(check.is_the_failure, known)):
            names = list(check.thermometers)
            assessment.state.add(
                Failed(
                    check=check.name,
                    value=check.value,
                    limit=check.limit,
                    text=check.text,
                    thermometers=names,
                )
            )


def up_to_date(laboratory: Laboratory, name: str, by: str = "", reason: str = "") -> AnyAssessment:
    """The job, once its ledger has taken any change of its file, and what failed before and after that."""
    history = History(laboratory)
    with laboratory.alone():
        assessment = assess(laboratory, name, history)
        if not (state := assessment.state).lines or state.contents.broken:
            return assessment
        state.order()
        if state.unrecorded or reason:
            _note_failures(assess(laboratory, name, history, until=state.contents.end))
            state.add(Amended(changes=state.unrecorded, by=by or _user(), reason=reason, job=state.job))
            assessment = assess(laboratory, name, history)
        _note_failures(assessment)
        is_same = assessment.state.ledger.read().end == assessment.state.contents.end
        return assessment if is_same else assess(laboratory, name, history)


def closing_line(session: Path, status: str) -> Ended:
    with Recording(session, verify=False) as recording:
        of_file, of_records = recording.file_sha256() or "", recording.records_sha256()
    return Ended(session=session.name, status=status, sha256=of_file, records_sha256=of_records)


def change_of(session: Path, line: Ended) -> str | None:
    """Says so if the session is not as its run left it."""
    with Recording(session, verify=False) as recording:
        is_same = not line.sha256 or sha256_of(session) == line.sha256
        if line.records_sha256 and (not line.sha256 or recording.has_records_in_wal()):
            is_same = is_same and recording.records_sha256() == line.records_sha256
    return None if is_same else f"{session} has been changed since its run ended; restore it from a copy"
