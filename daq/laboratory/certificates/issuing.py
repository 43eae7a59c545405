"""Drafts, which may be made again at will, and issued certificates, which never change."""

import json
import shutil
from datetime import datetime
from pathlib import Path
from typing import Any

from daq.laboratory.certificates.content import Content, Edition, content_of
from daq.laboratory.certificates.roll import Certificate, Roll
from daq.laboratory.folder import file_name, write_whole
from daq.laboratory.jobs.record import change_of
from daq.laboratory.jobs.status import JobAssessment
from daq.session.recording import sha256_of
from daq.station.register import ISSUED
from drivers.strict import suggestion
from thermometry.errors import InputError

MOST_CHARACTERS = 500


def _prove(assessment: JobAssessment, thermometer: str) -> None:
    state = assessment.state
    if thermometer not in state.courses:
        raise InputError(
            f"job {state.name} has no thermometer {thermometer!r}; {suggestion(thermometer, state.courses)}"
        )
    for problem in assessment.problems:
        raise InputError(problem)
    for check in assessment.failures:
        if thermometer in check.thermometers:
            raise InputError(
                f"no certificate for {thermometer}: {check.text}. Repeat the step {check.repeat} with `job repeat`, "
                f"or record a reason with `job accept {state.name} {check.name}`"
            )
    if not (results := assessment.results[thermometer]).is_whole:
        lacking = [point for point in state.job.points if point not in results.points]
        raise InputError(
            f"no certificate for {thermometer} yet: job {state.name} still lacks {', '.join(lacking)}"
        )
    if not any(check.test == "its90" and thermometer in check.thermometers for check in assessment.checks):
        raise InputError(f"no certificate for {thermometer}: its points describe no platinum thermometer")
    for session in dict.fromkeys(each.session for each in results.course.readings()):
        if changed := change_of(state.path(session), state.ended[session]):
            raise InputError(changed)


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


def _issue(assessment: JobAssessment, thermometer: str, by: str, reissue: str | None) -> Certificate:
    state, results, today = (
        assessment.state,
        assessment.results[thermometer],
        datetime.now().astimezone().date(),
    )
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
    calibration = {
        "date": results.course.readings()[-1].day.isoformat(),
        "by": content["laboratory"]["name"],
        "certificate": number,
    }
    record = {
        "number": number,
        "job": state.name,
        "thermometer": thermometer,
        "calibration": calibration | {"r_tpw_ohm": results.r_tpw_ohm, **results.coefficients},
        "sha256": {path.name: sha256_of(path) for path in files.values()},
        "ledger": state.contents.end,
        "follows": roll.catch_up(),
        "content": content | {"logo": None},
    }
    write_whole(partial / ISSUED, json.dumps(record, indent=1).encode())
    for path in partial.rename(partial.with_name(number)).iterdir():
        path.chmod(0o444)
    roll.enter(number)
    return Certificate(number, state.name, thermometer, record)


def _about(content: Content) -> dict[str, Any]:
    return {key: content[key] for key in ("number", "draft", "replaces", "lacking")}


def draft_of(
    assessment: JobAssessment, thermometer: str, reissue: str | None = None, approving: bool = False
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
    assessment: JobAssessment, thermometers: list[str], by: str, reissue: str | None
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
    assessment: JobAssessment, thermometers: list[str], approve: str | None = None, reissue: str | None = None
) -> dict[str, dict[str, Any]]:
    """A draft for each thermometer; or, with the name of who approves it, the certificate itself."""
    for flag, text in (("--approve", approve), ("--reissue", reissue)):
        if text is not None and not 0 < len(text.strip()) <= MOST_CHARACTERS:
            raise InputError(f"{flag} needs a text of 1 to {MOST_CHARACTERS} characters")
    state, found = assessment.state, {}
    if approve:
        return _approved(assessment, thermometers, state.laboratory.particulars().approver(approve), reissue)
    for name, content in {name: draft_of(assessment, name, reissue) for name in thermometers}.items():
        stem = f"{state.name}-{state.job.thermometers.index(name) + 1}-{file_name(name)}"
        files = _write(state.laboratory.place("certificates") / "drafts", stem, content)
        found[name] = {kind: str(path) for kind, path in files.items()} | _about(content)
    return found
