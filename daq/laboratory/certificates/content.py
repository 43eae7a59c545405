"""What every certificate says, once, for the PDF and the XML to set out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from importlib.metadata import version
from typing import Any

from daq.laboratory.certificates import account
from daq.laboratory.jobs.assessment import Assessment
from daq.laboratory.jobs.ledger import Adopted
from daq.laboratory.jobs.state import AnyState
from daq.paths import command_line
from daq.results.model.measurements import Measurement
from daq.session.recording import Recording
from daq.station.equipment import Entry
from daq.station.particulars import Particulars
from daq.text import printable
from thermometry.coefficients import LIMITS
from thermometry.rounding import two_figures_up
from thermometry.uncertainty import COVERAGE_FACTOR, Term

Content = dict[str, Any]


@dataclass(frozen=True)
class Edition:
    number: str | None = None  # None for a draft
    approved_by: str | None = None
    issued: date | None = None
    replaces: str | None = None
    why: str | None = None


def expanded(u_mK: float, k: float, t90_C: float, particulars: Particulars) -> dict[str, float]:
    """U as it is printed, and as it is plotted."""
    unrounded_mK = particulars.within_capability_mK(k * u_mK, t90_C)
    return {
        "u_mK": u_mK,
        "k": round(k, 2),
        "expanded_mK": two_figures_up(unrounded_mK),
        "unrounded_mK": unrounded_mK,
    }


def equipment_of(state: AnyState, readings: Iterable[Measurement], item: str) -> list[dict[str, Any]]:
    """Each with the calibration whose values were used. The `item` that is certified is none of it."""
    rows = []
    for reading in readings:
        equipment = state.equipment[reading.session]
        for kind, name in (
            ("bridge", reading.bridge),
            ("cell", reading.cell),
            ("resistor", reading.resistor),
        ):
            if name != item and (entry := equipment.entry(kind, name)):
                latest = entry.in_force(equipment.day)
                rows.append(
                    entry.model_dump(include={"name", "kind", "maker", "model", "serial"})
                    | {
                        "assigned_C": getattr(latest, "t90_C", None),
                        "ohm": getattr(latest, "ohm", None),
                        "calibrated": latest and latest.date.isoformat(),
                        "by": latest.by if latest else "",
                        "certificate": latest.certificate if latest else "",
                    }
                )
    return sorted({str(row): row for row in rows}.values(), key=lambda row: (row["kind"], row["name"]))


def unmeasured(budgets: Mapping[str, Iterable[Term]]) -> Iterator[str]:
    """Every term that was neither measured nor stated, with the points at which that is so."""
    places: dict[tuple[str, str, str], dict[str, None]] = {}
    for point, terms in budgets.items():
        for term in (each for each in terms if each.how in ("typical", "negligible")):
            places.setdefault((term.name, term.how, term.basis.partition(": ±")[0]), {})[point] = None
    for (name, how, basis), points in places.items():
        verdict = "is negligible" if how == "negligible" else "has a typical value"
        yield f"{name}, at {', '.join(points)}, {verdict}: {basis}."


def _statements(own: Iterable[str], factors: set[float], particulars: Particulars) -> Iterator[str]:
    k = "k = 2" if factors == {COVERAGE_FACTOR} else "the k beside it, from the effective degrees of freedom"
    yield (
        f"U is the standard uncertainty times {k}, for a coverage probability of about 95 %, evaluated after the "
        "GUM with correlations. U is rounded up, and is never less than the laboratory's stated capability."
    )
    yield from own
    yield "The results are traceable to ITS-90, and to the SI, through the calibrations of the equipment listed."
    yield "Each limit is judged by simple acceptance, with no guard band. Unless it names ITS-90, it is our own."
    yield (
        "The results relate only to the item named, as it was on the dates of the calibration. This certificate "
        "may be reproduced only in full."
    )
    if particulars.wording.statement:
        yield particulars.wording.statement


def _sessions(state: AnyState, used: set[str]) -> Iterator[dict[str, str]]:
    for each in {line.session: line for line in state.began if line.session in used}.values():
        ended = state.ended[each.session]
        with Recording(state.path(each.session), verify=False) as recording:
            of_records = ended.records_sha256 or recording.records_sha256()
            of_file = "" if recording.has_records_in_wal() else ended.sha256
        yield {"file": each.session, "step": each.step.title, "sha256": of_file, "records_sha256": of_records}
    for line in {each.file: each for each in state.of_kind(Adopted) if each.file in used}.values():
        of_file, of_records = (line.sha256, "") if line.log else ("", line.sha256)
        step = f"stands in: {line.step.title}"
        yield {"file": line.file, "step": step, "sha256": of_file, "records_sha256": of_records}


def _lacking(content: Content, state: AnyState, came_late: bool) -> Iterator[str]:
    """What must be put right before it can be issued."""
    yield from (f"the budget is incomplete ({term})" for term in content["missing_terms"])
    for key in ("name", "address", "country", "conditions"):
        if not content["laboratory"][key]:
            yield f"{key} in laboratory.toml"
    yield from (
        f"customer.{key} in the job file" for key in ("name", "address") if not content["customer"][key]
    )
    if not content["item"]["serial"]:
        yield f"the {content['kind']}'s serial in the register"
    if came_late:
        yield "a date of receipt that is not after the first measurement"
    if content["ended"] > (today := datetime.now().astimezone().date().isoformat()):
        remark = "; a rehearsal runs ahead of the calendar" * state.simulated
        yield f"a right clock: it is {today}, and the last measurement is dated {content['ended']}{remark}"
    if changes := "; ".join(change.text for change in state.unexplained):
        words = "job", "amend", state.name, "--by", "NAME", "--reason", "TEXT"
        yield f"a reason for the amendment of {changes} (`{command_line(*words, laboratory=state.laboratory.folder)}`)"


def _as_text(node: Any) -> Any:
    if isinstance(node, dict):
        return {printable(key): _as_text(child) for key, child in node.items()}
    if isinstance(node, list):
        return list(map(_as_text, node))
    return " ".join(printable(node).split()) if isinstance(node, str) else node


def framed(
    own: Content,
    assessment: Assessment,
    item: Entry,
    title: str,
    edition: Edition,
    readings: Sequence[Measurement],
    factors: set[float],
    logs: Iterable[str] = (),
) -> Content:
    """A certificate's `own` part, which rests on the readings and the logs, within what they all have."""
    state, job, particulars = (
        assessment.state,
        assessment.state.job,
        assessment.state.laboratory.particulars(),
    )
    days = [datetime.fromtimestamp(each.epoch_s, UTC).astimezone().date() for each in readings] or [
        job.received
    ]
    # What stands in may be older than the order. A simulated laboratory lives in the past.
    ours = [day for day, each in zip(days, readings, strict=False) if each.session in state.ended]
    received = min(job.received, days[0]) if state.simulated else job.received
    content = own | {
        "kind": assessment.kind,
        "number": edition.number or f"DRAFT {state.name} {item.name}",
        "draft": edition.number is None,
        "approved_by": edition.approved_by,
        "issued": edition.issued and edition.issued.isoformat(),
        "replaces": edition.replaces,
        "why_replaced": edition.why,
        "simulated": f"SIMULATED: not a calibration of a real {assessment.kind}" if state.simulated else None,
        "software": version("freezepoint"),
        "job": state.name,
        "laboratory": particulars.model_dump(include={"name", "address", "country", "wording"})
        | {"conditions": account.conditions(state, readings)},
        "logo": state.laboratory.logo(),
        "customer": job.customer.model_dump(),
        "item": item.model_dump(include={"name", "maker", "model", "serial"})
        | {"condition": job.condition, "title": title},
        "received": received.isoformat(),
        "began": days[0].isoformat(),
        "ended": days[-1].isoformat(),
        "checks": [
            {
                "text": check.sentence,
                "passed": check.passed,
                "its90": check.test == "its90" and check.limit in (limit for _, limit in LIMITS.values()),
            }
            for check in assessment.checks
            if item.name in check.thermometers
        ],
        "statements": list(_statements(own["statements"], factors, particulars)),
        "equipment": equipment_of(state, readings, item.name),
        "sessions": list(_sessions(state, {*logs, *(each.session for each in readings)})),
    }
    lacking = [*own.get("lacking", ()), *_lacking(content, state, bool(ours) and received > ours[0])]
    return dict(_as_text(content | {"lacking": lacking}))
