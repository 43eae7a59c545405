"""Drafts, which may be made again at will, and issued certificates, which never change."""

import json
import shutil
from datetime import datetime
from pathlib import Path
from typing import Any

from daq.laboratory.certificates import cells
from daq.laboratory.certificates import thermometers as of_thermometers
from daq.laboratory.certificates.content import Content, Edition
from daq.laboratory.certificates.roll import Certificate, Roll
from daq.laboratory.folder import file_name, write_whole
from daq.laboratory.jobs.cells.assessment import CellAssessment
from daq.laboratory.jobs.cells.value import days_of
from daq.laboratory.jobs.decisions import own_items
from daq.laboratory.jobs.kinds import AnyAssessment
from daq.laboratory.jobs.record import change_of
from daq.laboratory.jobs.thermometers.assessment import ThermometerAssessment
from daq.paths import move
from daq.session.recording import Recording, sha256_of
from daq.station.register import ISSUED
from thermometry.errors import InputError

MOST_CHARACTERS = 500


def _sessions_of_a_thermometer(assessment: ThermometerAssessment, name: str) -> list[str]:
    """Those that its certificate rests on. Raises InputError if they are not enough."""
    state = assessment.state
    if not (results := assessment.results[name]).is_whole:
        lacking = [point for point in state.job.points if point not in results.points]
        lacks = ", ".join(lacking) or "its water point"
        raise InputError(f"no certificate for {name} yet: job {state.name} still lacks {lacks}")
    if not state.job.points and (step := assessment.next) and name in step.thermometers:
        raise InputError(f"no certificate for {name} yet: job {state.name} still lacks its {step.title}")
    if not results.can_be_fitted:
        raise InputError(f"no certificate for {name}: its points describe no platinum thermometer")
    return list(dict.fromkeys(each.session for each in results.course.readings()))


def _sessions_of_a_cell(assessment: CellAssessment, name: str) -> list[str]:
    state, step = assessment.state, assessment.next or next(iter(assessment.due), None)
    if step or assessment.values[name].mK is None:
        lacking = f"a {step.title}" if step else "a comparison"
        raise InputError(f"no certificate for {name} yet: job {state.name} still lacks {lacking}")
    for line in (each.adopted for each in assessment.results.used if each.adopted and not each.is_log):
        with Recording(path := state.path(line.file), verify=False) as recording:
            if recording.records_sha256() != line.sha256:
                raise InputError(
                    f"{path} has been changed since it was taken into the job; restore it from a copy"
                )
    return [each.file for each in assessment.results.used if not each.adopted]


def _prove(assessment: AnyAssessment, name: str) -> None:
    state = assessment.state
    own_items(assessment, [name])
    for problem in assessment.problems:
        raise InputError(problem)
    for check in assessment.failures:
        if name in check.thermometers:
            raise InputError(
                f"no certificate for {name}: {check.text}. Repeat the step {check.repeat} with `job repeat`, "
                f"or record a reason with `job accept {state.name} {check.name}`"
            )
    if isinstance(assessment, CellAssessment):
        sessions = _sessions_of_a_cell(assessment, name)
    else:
        sessions = _sessions_of_a_thermometer(assessment, name)
    for session in sessions:
        if changed := change_of(state.path(session), state.ended[session]):
            raise InputError(changed)


def content_of(assessment: AnyAssessment, name: str, edition: Edition) -> Content:
    if isinstance(assessment, CellAssessment):
        return cells.content_of(assessment, name, edition)
    return of_thermometers.content_of(assessment, name, edition)


def _calibration(assessment: AnyAssessment, name: str) -> dict[str, Any]:
    """As the register is to hold it."""
    if isinstance(assessment, CellAssessment):
        return {"date": days_of(assessment.results)[-1].isoformat(), **assessment.values[name].calibration()}
    day = (results := assessment.results[name]).course.readings()[-1].day
    return {"date": day.isoformat(), "r_tpw_ohm": results.r_tpw_ohm, **results.coefficients}


def _write(folder: Path, stem: str, content: Content) -> dict[str, Path]:
    from daq.laboratory.certificates.dcc import as_xml
    from daq.laboratory.certificates.pdf import as_pdf

    files, xml = {kind: folder / f"{stem}.{kind}" for kind in ("pdf", "xml")}, as_xml(content)
    pdf = as_pdf(content, xml, files["xml"].name)
    folder.mkdir(exist_ok=True)
    write_whole(files["xml"], xml)
    write_whole(files["pdf"], pdf)
    return files


def _replaced(roll: Roll, job: str, thermometer: str, reissue: str | None, approving: bool) -> str | None:
    if approving and roll.problems:  # the one that cannot be read may be this thermometer's
        raise InputError(f"nothing more can be issued yet: {roll.problems[0]}")
    earlier = roll.of(job, thermometer)
    if reissue and not earlier:
        raise InputError(f"{thermometer} has no certificate from job {job} to reissue")
    if earlier and approving and not reissue:
        raise InputError(
            f"certificate {earlier.number} is {'withdrawn' if earlier.withdrawn else 'issued'}, and never changes; "
            "--reissue REASON makes one that replaces it"
        )
    return earlier.number if earlier and reissue else None


def _issue(assessment: AnyAssessment, thermometer: str, by: str, reissue: str | None) -> Certificate:
    state, today = assessment.state, datetime.now().astimezone().date()
    roll = Roll(laboratory := state.laboratory)
    taken = (number.partition("-") for number in roll.numbers)
    number = (
        f"{today.year}-{max((int(n) for year, _, n in taken if year == str(today.year)), default=0) + 1:04}"
    )
    edition = Edition(number, by, today, _replaced(roll, state.name, thermometer, reissue, True), reissue)
    content = content_of(assessment, thermometer, edition)
    # It appears whole or not at all.
    shutil.rmtree(partial := laboratory.place("certificates") / ".issuing", ignore_errors=True)
    files = _write(partial, number, content)
    source = {"by": content["laboratory"]["name"], "certificate": number}
    record = {
        "number": number,
        "job": state.name,
        "kind": assessment.kind,
        "thermometer": thermometer,  # or cell
        "calibration": source | _calibration(assessment, thermometer),
        "sha256": {path.name: sha256_of(path) for path in files.values()},
        "ledger": state.contents.end,
        "follows": roll.catch_up(),
        "content": content | {"logo": None},
    }
    write_whole(partial / ISSUED, json.dumps(record, indent=1).encode())
    for path in move(partial, partial.with_name(number)).iterdir():
        path.chmod(0o444)
    roll.enter(number)
    return Certificate(number, state.name, thermometer, record)


def _about(content: Content) -> dict[str, Any]:
    return {key: content[key] for key in ("number", "draft", "replaces", "lacking")}


def draft_of(
    assessment: AnyAssessment, thermometer: str, reissue: str | None = None, approving: bool = False
) -> Content:
    """Nothing is written."""
    _prove(assessment, thermometer)
    replaces = _replaced(
        Roll(assessment.state.laboratory), assessment.state.name, thermometer, reissue, approving
    )
    return content_of(assessment, thermometer, Edition(replaces=replaces, why=reissue))


def _done_already(
    roll: Roll, job: str, thermometers: list[str], reissue: str | None
) -> dict[str, Certificate]:
    """Those that the same command issued before it was stopped."""
    latest = {name: each for name in thermometers if (each := roll.of(job, name)) and each.status == "valid"}
    done = {
        name: each
        for name, each in latest.items()
        if not reissue or each.record["content"]["why_replaced"] == " ".join(reissue.split())
    }
    return done if len(done) < len(thermometers) else {}


def _approved(
    assessment: AnyAssessment, thermometers: list[str], by: str, reissue: str | None
) -> dict[str, dict[str, Any]]:
    laboratory = assessment.state.laboratory
    with laboratory.alone():
        if not (roll := Roll(laboratory)).problems:
            roll.catch_up()
        done = _done_already(roll, assessment.state.name, thermometers, reissue)
        due = [name for name in thermometers if name not in done]
        for name in due:  # all are proved before any is issued
            if lacking := draft_of(assessment, name, reissue, approving=True)["lacking"]:
                raise InputError(f"the certificate of {name} cannot be issued: it lacks {'; '.join(lacking)}")
        issued = done | {name: _issue(assessment, name, by, reissue) for name in due}
    return {
        name: {
            kind: str(laboratory.place("certificates") / each.number / f"{each.number}.{kind}")
            for kind in ("pdf", "xml")
        }
        | _about(each.record["content"])
        for name in thermometers
        for each in [issued[name]]
    }


def certificates(
    assessment: AnyAssessment, thermometers: list[str], approve: str | None = None, reissue: str | None = None
) -> dict[str, dict[str, Any]]:
    """A draft for each thermometer; or, with the name of who approves it, the certificate itself."""
    for flag, text in (("--approve", approve), ("--reissue", reissue)):
        if text is not None and not 0 < len(text.strip()) <= MOST_CHARACTERS:
            raise InputError(f"{flag} needs a text of 1 to {MOST_CHARACTERS} characters")
    state, found = assessment.state, {}
    if approve:
        return _approved(assessment, thermometers, state.laboratory.particulars().approver(approve), reissue)
    for name, content in {name: draft_of(assessment, name, reissue) for name in thermometers}.items():
        stem = f"{state.name}-{assessment.items.index(name) + 1}-{file_name(name)}"
        files = _write(state.laboratory.place("certificates") / "drafts", stem, content)
        found[name] = {kind: str(path) for kind, path in files.items()} | _about(content)
    return found
