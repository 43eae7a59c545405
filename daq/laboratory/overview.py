"""What a laboratory holds, what is due, what is damaged, and one item's history."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from daq.laboratory.certificates.review import reviewed
from daq.laboratory.certificates.roll import Roll
from daq.laboratory.chain import BreakAccepted, Chain
from daq.laboratory.charts import control_charts
from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs.file import job_names
from daq.laboratory.jobs.kinds import assess
from daq.laboratory.jobs.ledger import ledger_of
from daq.laboratory.jobs.record import change_of
from daq.laboratory.jobs.state import AnyState
from daq.station.equipment import CellEntry
from daq.station.register import Register
from daq.text import printable
from drivers.strict import suggestion
from sequences.inputs.validation import validate
from thermometry.consistency import WATER
from thermometry.errors import InputError


@contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems.append(str(error))


def dues(laboratory: Laboratory) -> list[dict[str, Any]]:
    today = datetime.now().astimezone().date()
    return [
        {
            "name": each.name,
            "kind": each.kind,
            "due": due and due.isoformat(),
            "overdue": bool(due and due < today),
        }
        for each in laboratory.in_use()
        for due in [each.due(today)]
    ]


def _changed_sessions(state: AnyState) -> Iterator[str]:
    for session, line in state.ended.items():
        if (
            line.status == "complete"
            and session in state.digests
            and (text := change_of(state.path(session), line))
        ):
            yield text


def _chains(laboratory: Laboratory) -> list[Chain[Any]]:
    chains: list[Chain[Any]] = [Roll(laboratory).chain]
    for name in job_names(laboratory):
        with suppress(InputError):  # no job can have that name, which the check says
            chains.append(ledger_of(laboratory, name))
    return chains


def breaks_in(laboratory: Laboratory) -> list[tuple[Chain[Any], str]]:
    roll = Roll(laboratory)
    found = (
        (each, roll.broken if each.path == roll.chain.path else each.read().broken)
        for each in _chains(laboratory)
    )
    return [(chain, text) for chain, text in found if text]


def accept_breaks(laboratory: Laboratory, by: str, reason: str) -> list[str]:
    """Lets work go on where a ledger or the list of certificates cannot be restored. Returns what was accepted."""
    given = {"by": laboratory.particulars().approver(by), "reason": reason.strip()}
    with laboratory.alone():
        if not (broken := breaks_in(laboratory)):
            raise InputError(f"{laboratory.folder}: no ledger is broken, nor is the list of certificates")
        for chain, text in broken:
            chain.add(validate(BreakAccepted, given | {"found": text}, "the acceptance"))
        Roll(laboratory).catch_up()
    return [text for _, text in broken]


def overview(laboratory: Laboratory) -> tuple[dict[str, Any], str]:
    history, roll = History(laboratory), Roll(laboratory)
    certificates = reviewed(laboratory, history)
    problems = [
        *roll.problems,
        *roll.changed_files(),
        *laboratory.register.problems.values(),
        *history.problems,
    ]
    problems += [text for name in history.files if (text := history.wal_warning(name))]
    breaks = [
        f"{line.by} accepted on {line.day} that {line.found}: {line.reason}"
        for chain in _chains(laboratory)
        for line in chain.read().lines
        if isinstance(line, BreakAccepted)
    ]
    lost = {each.job for each in roll.certificates.values() if each.status == "valid"} - set(
        job_names(laboratory)
    )
    problems += [
        f"job {name} has a valid certificate, but its file and its ledger are missing"
        for name in sorted(lost)
    ]
    with _noting(problems):
        laboratory.logo()
    for name in laboratory.station_names():
        with _noting(problems):
            laboratory.station(name)
    for name in job_names(laboratory):
        with _noting(problems):
            problems += (assessment := assess(laboratory, name, history)).problems
            problems += _changed_sessions(state := assessment.state)
            for each in (e for e in roll.certificates.values() if e.job == name and "ledger" in e.record):
                if (
                    each.record["ledger"] not in state.contents.links
                    and not state.of_kind(BreakAccepted)
                    and not each.withdrawn
                ):
                    problems.append(
                        f"{state.ledger.path} is not the one that certificate {each.number} was made from"
                    )
            for station in state.job.stations.values() if assessment.next else ():
                laboratory.station_path(station)
    entries = dues(laboratory)
    result: dict[str, Any] = {
        "register": entries,
        "stations": laboratory.station_names(),
        "jobs": job_names(laboratory),
        "certificates": [each["number"] for each in certificates],
        "certificate_states": certificates,
        "accepted_breaks": breaks,
        "problems": list(dict.fromkeys(problems)),
    }
    lines = [
        f"{each['kind']:<12} {each['name']:<24} "
        + (f"due {each['due']}" if each["due"] else "")
        + (" OVERDUE" if each["overdue"] else "")
        for each in entries
    ]
    lines += [f"{key.capitalize()}: {', '.join(result[key]) or 'none'}" for key in ("stations", "jobs")]
    lines += [*([each["text"] for each in certificates] or ["Certificates: none"]), *breaks]
    lines += [f"PROBLEM: {each}" for each in dict.fromkeys(problems)]
    return result, "\n".join(printable(line).rstrip() for line in lines)


def assigned_values(register: Register, name: str) -> list[dict[str, Any]]:
    """Of a cell, oldest first: their changes are its drift."""
    entry = register.find(name)
    known = sorted(entry.calibrations, key=lambda each: each.date) if isinstance(entry, CellEntry) else []
    return [
        each.model_dump(mode="json", include={"date", "by", "certificate", "t90_C", "u_mK", "reference"})
        | {"moved_mK": 1e3 * (each.t90_C - known[0].t90_C)}
        for each in known
    ]


def history_of(laboratory: Laboratory, name: str) -> tuple[dict[str, Any], str]:
    """Every measurement that a thermometer, cell, resistor or bridge took part in."""
    history, name, rows = History(laboratory), laboratory.register.present(name), []
    ratios: dict[tuple[str, bool], dict[float, float]] = {}
    for digest in history.naming(name):
        for each in history.measured(digest):
            if name in (each.thermometer, each.cell, each.resistor, each.bridge):
                if (key := (each.thermometer, digest.simulated)) not in ratios:
                    ratios[key] = {first.epoch_s: w for first, w in history.ratios(*key)}
                rows.append(
                    {
                        "utc": datetime.fromtimestamp(each.epoch_s, UTC).isoformat(timespec="minutes"),
                        **{
                            key: getattr(each, key)
                            for key in ("session", "thermometer", "cell", "point", "ohm")
                        },
                        "w": None if each.point == WATER else ratios[key].get(each.epoch_s),
                        "simulated": digest.simulated,
                    }
                )
    if not rows and name not in laboratory.register.entries:
        raise InputError(
            f"{laboratory.folder}: nothing is named {name!r}; {suggestion(name, laboratory.register.entries)}"
        )
    rows.sort(key=lambda row: row["utc"])
    lines = [
        "{utc:.16}  {thermometer:<16} {point:<4} {ohm:12.7f} Ω  ".format(**row)
        + ("" if row["w"] is None else f"W = {row['w']:.8f}").ljust(16)
        + row["session"]
        + (" (SIMULATED)" if row["simulated"] else "")
        for row in rows
    ]
    charts, assigned = control_charts(history, name), assigned_values(laboratory.register, name)
    lines = [
        *(lines or [f"No session has measured {name}."]),
        *(
            "{quantity} of {thermometer} in {cell}: {verdict}".format(**each)
            for each in charts
            if each["enough"]
        ),
        *(
            "Assigned on {date}: {t90_C:.6f} °C, {moved_mK:+.3f} mK from the first. {by} {certificate}".format(
                **each
            )
            for each in assigned
        ),
        *(f"PROBLEM: {each}" for each in history.problems),
    ]
    return {
        "name": name,
        "measurements": rows,
        "control_charts": charts,
        "calibrations": assigned,
        "problems": history.problems,
    }, "\n".join(map(printable, lines))
