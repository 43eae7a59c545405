"""A job at a glance: what is done, what is next, when the operator is needed, and what stands in the way."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

from daq.laboratory.jobs.assessment import Assessment
from daq.laboratory.jobs.ledger import Change, Step
from daq.laboratory.jobs.state import AnyState
from daq.paths import command_line
from daq.running.preview import visits
from daq.session.recording import Recording
from daq.text import printable
from sequences.recipes.layout import duration_text
from thermometry.errors import InputError


def _ahead(assessment: Assessment, step: Step) -> dict[str, Any]:
    plan = assessment.plan(step)
    starts_s = [0.0, *accumulate(each.typical_s for each in plan.steps)]
    needed_s = [start_s for each, start_s in zip(plan.steps, starts_s, strict=False) if each.operator]
    return {"expected_s": starts_s[-1], "operator_at_s": visits(needed_s), "first": plan.steps[0].text}


def _operator_in_run(state: AnyState) -> dict[str, Any]:
    assert state.open
    with Recording(state.laboratory.place("sessions") / state.open.session, verify=False) as recording:
        progress, now_s = recording.progress(), recording.last_s()
    if prompt := progress.prompt:
        return {"in_s": 0.0, "text": prompt.text}
    if progress.paused:
        return {"in_s": None, "text": "The run is paused."}
    if not progress.step or (after_s := progress.step.operator_in_s) is None:
        return {"in_s": None, "text": "Not before this step ends and the next begins."}
    return {
        "in_s": max(0.0, progress.step.t_s + after_s - now_s),
        "text": f"The run is at: {progress.step.name}.",
    }


def _operator(assessment: Assessment, status: str, ahead: Mapping[str, Any]) -> dict[str, Any]:
    name, command = (
        assessment.state.name,
        partial(command_line, laboratory=assessment.state.laboratory.folder),
    )
    if status == "running":
        with suppress(InputError):  # its file may be only just begun
            return _operator_in_run(assessment.state)
    texts = {
        "running": "The run is starting.",
        "damaged": "Mend what is named below.",
        "blocked": "Repeat what failed, or accept it with a reason.",
        "interrupted": f"Carry on with `{command('job', 'run', name)}`.",
        "ready": f"Start `{command('job', 'run', name)}`. It begins with: {ahead.get('first')}",
        "waiting": assessment.waiting,
        "complete": f"Read the drafts, and approve them with `{command('certificate', name, '--approve', 'NAME')}`.",
    }
    return {"in_s": 0.0, "text": texts[status]}


def status_of(assessment: Assessment) -> dict[str, Any]:
    state, step, status, ahead = assessment.state, assessment.next, assessment.status, {}
    problems = list(assessment.problems)
    if step and status in ("ready", "blocked"):
        try:
            ahead = _ahead(assessment, step)
        except InputError as error:
            status, problems = "damaged", [*problems, str(error)]
    digests = state.digests.values()
    return {
        "job": state.name,
        "laboratory": str(state.laboratory.folder),
        "status": status,
        **assessment.about,
        "simulated": state.simulated,
        "steps": [
            {
                "step": each.step.title,
                "session": each.session,
                "status": state.ended[each.session].status if each.session in state.ended else status,
                "reason": digest.reason if (digest := state.digests.get(each.session)) else None,
            }
            for each in state.began
            if each.session in state.ended or each is state.open
        ],
        "next": step
        and {"step": step.title, "station": assessment.station_name(step), "thermometers": step.thermometers}
        | ahead,
        "operator": _operator(assessment, status, ahead),
        "checks": [check.figures() for check in assessment.checks],
        "failures": [check.figures() | {"advice": check.advice} for check in assessment.failures],
        "missing_terms": assessment.missing,
        "amendments": [
            line.model_dump(include={"utc", "by", "reason", "changes"}) for line in state.amendments
        ],
        "unexplained": [change.text for change in state.unexplained],
        "earlier_failures": [line.model_dump(exclude={"what"}) for line in assessment.earlier_failures],
        "days": (max(each.ended_s for each in digests) - min(each.began_s for each in digests)) / 86_400
        if digests
        else 0.0,
        "operator_visits": len(visits(sorted(t_s for each in digests for t_s in each.prompts_s))),
        "problems": list(
            dict.fromkeys([*problems, *state.history.problems, *state.laboratory.register.problems.values()])
        ),
    }


def _lines(result: Mapping[str, Any]) -> Iterator[str]:
    name, signed = result["job"], ("--by", "NAME", "--reason", "TEXT")
    command = partial(command_line, "job", laboratory=Path(result["laboratory"]))
    yield f"Job {name}, {result['range']}{' (SIMULATED)' if result['simulated'] else ''}: {result['status']}"
    width = max([20, *(len(each["step"]) for each in result["steps"])])
    for each in result["steps"]:
        line = f"  {each['step']:<{width}} {each['status']:<12} {each['session']}"
        yield f"{line}: {each['reason']}" if each["reason"] else line
    yield from (f"  Standing in: {each}" for each in result.get("standing_in", ()))
    yield from (f"LEFT OUT: {each}" for each in result.get("left_out", ()))
    if result["steps"]:
        passed = sum(check["passed"] for check in result["checks"])
        yield (
            f"So far: {result['days']:.1f} days, {result['operator_visits']} visits of the operator, "
            f"{passed} of {len(result['checks'])} limits met."
        )
    for check in result["checks"]:
        if check["accepted"]:
            yield f"Accepted by {check['accepted']['by']}: {check['text']}"
    for line in result["earlier_failures"]:
        yield f"Not met on {line['utc'][:10]}: {line['text']}"
    for line in (each for each in result["amendments"] if each["reason"]):
        changes = "; ".join(Change(**change).text for change in line["changes"])
        yield f"Amended by {line['by']} on {line['utc'][:10]}: {changes}. {line['reason']}"
    if result["unexplained"]:
        yield f"AMENDED since it began: {'; '.join(result['unexplained'])}."
        yield f"  Before approval, give the reason: {command('amend', name, *signed)}"
    for check in result["failures"]:
        own = (word for each in check["thermometers"] for word in (f"--{result['kind']}", each))
        yield f"FAILED: {check['text']}. {check['advice']}".rstrip()
        yield f"  To repeat: {command('repeat', name, check['repeat'], *own)}"
        yield f"  To accept: {command('accept', name, check['name'], *signed)}"
    if step := result["next"]:
        who = f"{'with' if 'cells' in result else 'of'} {', '.join(step['thermometers'])}"
        yield f"Next: {step['step']}, {who}, on the station {step['station']}."
        if "expected_s" in step:
            times = ", ".join(f"{t_s / 3600:.1f}" for t_s in step["operator_at_s"])
            yield f"  It takes about {duration_text(step['expected_s'])}, and needs you after about {times} h."
    if result.get("reason"):
        yield f"The job stopped: {result['reason']}"
    in_s, when = result["operator"]["in_s"], ""
    if in_s:
        at = datetime.now().astimezone() + timedelta(seconds=in_s)
        when = f" in about {duration_text(in_s)}, at {at:%a %H:%M}"
    yield f"The operator is needed{when or (' now' if in_s == 0 else '')}: {result['operator']['text']}"
    for each in result.get("thermometers", ()):
        worst = max(each["at"], key=lambda at: at["u_mK"])
        yield f"{each['name']}: R(water) = {each['r_tpw_ohm']:.7f} Ω, and u is up to {worst['u_mK']:.2f} mK."
        yield f"  Its draft is {each['certificate']['pdf']}"
    for each in result.get("cells", ()):
        yield each["text"]
        yield from ([f"  {each['finding']}"] if each["finding"] else ())
        yield from ([f"  Its draft is {each['certificate']['pdf']}"] if each.get("certificate") else ())
    yield from ([f"The report is {result['report']}"] if result.get("report") else ())
    yield from (each["text"] for each in result.get("certificates", ()))
    yield from (f"THE BUDGET IS INCOMPLETE: {each}" for each in result["missing_terms"])
    yield from (f"PROBLEM: {each}" for each in result["problems"])


def status_text(result: Mapping[str, Any]) -> str:
    return "\n".join(map(printable, _lines(result)))
