"""What a laboratory holds, what is due, what is damaged, and one item's history."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from daq.laboratory.certificates.issuing import issued
from daq.laboratory.charts import control_charts
from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs.file import job_names
from daq.laboratory.jobs.status import JobAssessment
from daq.station.register import Register
from daq.text import printable
from drivers.strict import suggestion
from thermometry.consistency import WATER
from thermometry.errors import InputError


@contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems.append(str(error))


def dues(register: Register) -> list[dict[str, Any]]:
    today = datetime.now(UTC).date()
    return [
        {
            "name": each.name,
            "kind": each.kind,
            "due": due and due.isoformat(),
            "overdue": bool(due and due < today),
        }
        for each in register.entries.values()
        for due in [each.due(today)]
    ]


def overview(laboratory: Laboratory) -> tuple[dict[str, Any], str]:
    history = History(laboratory)
    certificates, problems = issued(laboratory, verify=True)
    problems += [*laboratory.register.problems.values(), *history.problems]
    with _noting(problems):
        laboratory.particulars()
    for name in laboratory.station_names():
        with _noting(problems):
            laboratory.station(name)
    for name in job_names(laboratory):
        with _noting(problems):
            problems += (assessment := JobAssessment(laboratory, name, history)).problems
            for station in assessment.state.job.stations.values() if assessment.next else ():
                laboratory.station_path(station)
    entries = dues(laboratory.register)
    result: dict[str, Any] = {
        "register": entries,
        "stations": laboratory.station_names(),
        "jobs": job_names(laboratory),
        "certificates": [each["number"] for each in certificates],
        "problems": list(dict.fromkeys(problems)),
    }
    lines = [
        f"{each['kind']:<12} {each['name']:<24} "
        + (f"due {each['due']}" if each["due"] else "")
        + (" OVERDUE" if each["overdue"] else "")
        for each in entries
    ]
    lines += [
        f"{key.capitalize()}: {', '.join(result[key]) or 'none'}"
        for key in ("stations", "jobs", "certificates")
    ]
    lines += [f"PROBLEM: {each}" for each in dict.fromkeys(problems)]
    return result, "\n".join(printable(line).rstrip() for line in lines)


def history_of(laboratory: Laboratory, name: str) -> tuple[dict[str, Any], str]:
    """Every measurement that a thermometer, cell, resistor or bridge took part in."""
    history, rows = History(laboratory), []
    ratios: dict[tuple[str, bool], dict[float, float]] = {}
    for digest in history.naming(name):
        for each in digest.measurements:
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
    charts = control_charts(history, name)
    lines = [
        *(lines or [f"No session has measured {name}."]),
        *(
            "{quantity} of {thermometer} in {cell}: {verdict}".format(**each)
            for each in charts
            if each["enough"]
        ),
        *(f"PROBLEM: {each}" for each in history.problems),
    ]
    return {
        "name": name,
        "measurements": rows,
        "control_charts": charts,
        "problems": history.problems,
    }, "\n".join(map(printable, lines))
