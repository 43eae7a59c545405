"""The commands for a laboratory's jobs and their certificates."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli.analysis import Column, DateOrder, Decimal, ResistorOhm, TimeColumn, TimeUnit, Unit, WaterOhm
from daq.cli.laboratory import HERE, By, Lab
from daq.cli.output import Json, progress_stream, show, teller
from daq.cli.running import Alerts, Broker, Host, Port, Speed, Web, check_speed
from daq.text import printable
from thermometry.errors import InputError

if TYPE_CHECKING:
    from daq.laboratory.jobs.cells.assessment import CellAssessment
    from daq.laboratory.jobs.kinds import AnyAssessment

job = typer.Typer(help="Take SPRTs through a range of ITS-90, or characterise cells.", no_args_is_help=True)
JobName = Annotated[str, typer.Argument(metavar="JOB", help="The job's name.")]
Thermometers = Annotated[
    list[str] | None,
    typer.Option("--thermometer", metavar="NAME", help="A name in the register; repeatable."),
]
Items = Annotated[
    list[str] | None,
    typer.Option("--thermometer", "--cell", metavar="NAME", help="Only this one of the job's; repeatable."),
]


def _recorded(folder: Path, name: str) -> "AnyAssessment":
    """For a command that acts on the job. Looking at one writes nothing."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.jobs.record import up_to_date

    return up_to_date(Laboratory(folder), name)


def _status(folder: Path, name: str) -> dict[str, Any]:
    from daq.laboratory.certificates.review import reviewed
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.jobs.kinds import assess
    from daq.laboratory.jobs.status import status_of

    state = (assessment := assess(Laboratory(folder), name)).state
    return status_of(assessment) | {"certificates": reviewed(state.laboratory, state.history, name)}


def _show_status(folder: Path, name: str, as_json: bool) -> None:
    from daq.laboratory.jobs.status import status_text

    result = _status(folder, name)
    show(result, status_text(result), as_json)


@job.command()
def new(
    name: JobName,
    thermometers: Thermometers = None,
    range_name: Annotated[
        str | None,
        typer.Option(
            "--range",
            metavar="R",
            help="Such as water-Zn, or water for a check alone; by default the job's name.",
        ),
    ] = None,
    redundant: Annotated[
        list[str] | None, typer.Option(metavar="POINT", help="Measured, but not fitted.")
    ] = None,
    anneal: Annotated[
        bool | None, typer.Option("--anneal/--no-anneal", help="By default, only SPRTs before a range are.")
    ] = None,
    cell: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Makes it a job for this cell; repeatable.")
    ] = None,
    reference: Annotated[str, typer.Option(metavar="NAME", help="The cell that it is compared with.")] = "",
    primary: Annotated[
        bool, typer.Option("--primary", help="The cell's value is to rest on its assay.")
    ] = False,
    recheck: Annotated[
        bool, typer.Option("--recheck", help="One plateau of each cell, and no more.")
    ] = False,
    freezes: Annotated[int | None, typer.Option(metavar="N", help="Of each cell; by default 3.")] = None,
    part: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="melt, immersion, heat-flux or none; repeatable. By default all."),
    ] = None,
    stretch: Annotated[
        str | None,
        typer.Option(metavar="SOLID", help="Where plateaus are compared: liquidus, or like 0.05-0.2."),
    ] = None,
    station: Annotated[
        list[str] | None,
        typer.Option(metavar="POINT=NAME", help="Where several stations would do; for cells, CELL=NAME."),
    ] = None,
    customer: Annotated[str, typer.Option(metavar="NAME", help="As the certificate is to name them.")] = "",
    address: Annotated[str, typer.Option(metavar="TEXT", help="The customer's.")] = "",
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Write a job file, with the usual limits, for you to read and change."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.jobs.cell_file import new_cell_job
    from daq.laboratory.jobs.thermometers.ordering import new_job

    stations = dict(each.partition("=")[::2] for each in station or ())
    keys: dict[str, Any] = {"customer": {"name": customer, "address": address}}
    if cell and (range_name or redundant or anneal is not None):
        raise InputError("--anneal, --range and --redundant are for thermometers, and do not go with --cell")
    if cell:
        keys |= {"freezes": freezes, "stretch": stretch, "basis": "assay" if primary else None}
        keys["parts"] = [each.lower() for each in part if each.lower() != "none"] if part else None
        path = new_cell_job(
            Laboratory(folder), name, cell, reference, thermometers or (), stations, recheck, **keys
        )
    elif reference or primary or recheck or part or stretch or freezes is not None:
        raise InputError(
            "give --cell: --reference, --primary, --recheck, --freezes, --part and --stretch are for cells"
        )
    else:
        keys["redundant"] = redundant or ()
        path = new_job(
            Laboratory(folder), name, range_name or name, thermometers or (), stations, anneal, **keys
        )
    print(f"Wrote {path}, which holds the limits.", file=progress_stream(as_json))
    _recorded(folder, name).prove()
    _show_status(folder, name, as_json)


@job.command("run")
def run_job(
    name: JobName,
    folder: Lab = HERE,
    simulate: Annotated[
        bool,
        typer.Option(
            "--simulate",
            help="In a new folder, set up a simulated laboratory; JOB is then a range, water, or like cell-Zn.",
        ),
    ] = False,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Fixes a simulated laboratory.")] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Simulate: leaking-cell, contaminated-cell, strained, swapped, oxidising or drifting.",
        ),
    ] = None,
    speed: Speed = None,
    broker: Broker = None,
    web: Web = False,
    host: Host = "127.0.0.1",
    port: Port = 0,
    alerts: Alerts = False,
    as_json: Json = False,
) -> None:
    """Run a job's steps, or carry on with them, until it is complete or needs a decision."""
    from daq.cli.companions import CompanionFlags, companions
    from daq.laboratory import work
    from daq.laboratory.jobs.status import status_text
    from daq.laboratory.simulated.laboratory import is_simulated
    from daq.running.host import Mailbox
    from daq.running.signals import stop_on_signals

    check_speed(speed)
    stream, mailbox, simulated = progress_stream(as_json), Mailbox(), simulate or is_simulated(folder)
    flags, quiet = CompanionFlags(broker, web, host, port, alerts), simulated and not speed
    with stop_on_signals(mailbox):
        result = work.run_job(
            folder,
            name,
            simulate=simulate,
            seed=seed,
            faults=fault or (),
            speed=speed,
            tell=teller(as_json),
            beside=lambda station: companions(
                flags, station, simulated or bool(station.simulator_port), stream
            )[quiet:],
            mailbox=mailbox,
        )
    show(result, f"\n{status_text(result)}", as_json)
    raise typer.Exit(0 if result["status"] == "complete" else 1)


@job.command()
def rehearse(
    name: JobName,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the copy; by default rehearsal, in the laboratory."),
    ] = None,
    speed: Speed = None,
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Run a job from its start on a simulated copy of your laboratory. No instrument and no record is touched."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.simulated.rehearsal import REHEARSAL, copy_for_rehearsal

    check_speed(speed)
    copy_for_rehearsal(Laboratory(folder), name, copy := out or folder / REHEARSAL)
    run_job(name, copy, speed=speed, as_json=as_json)


@job.command()
def status(
    name: Annotated[str | None, typer.Argument(metavar="[JOB]", help="By default every job.")] = None,
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Say what a job has done, what is next, and when the operator is needed."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.jobs.file import jobs_in_use
    from daq.laboratory.jobs.status import status_text

    names = [name] if name else jobs_in_use(Laboratory(folder))
    if len(names) == 1:
        return _show_status(folder, names[0], as_json)
    jobs, problems = [], []
    for each in names:
        try:
            jobs.append(_status(folder, each))
        except InputError as error:
            problems.append(str(error))
    texts = [*map(status_text, jobs), *(f"PROBLEM: {printable(each)}" for each in problems)]
    return show({"jobs": jobs, "problems": problems}, "\n\n".join(texts) or "There are no jobs yet.", as_json)


@job.command()
def repeat(
    name: JobName,
    step: Annotated[
        str,
        typer.Argument(
            help="A point; anneal, with all after it; water, the latest; or received, for everything. "
            "For cells: freeze, reference, melt, immersion, heat-flux, or one file's name."
        ),
    ],
    thermometers: Items = None,
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Have the next `job run` do a step again. The earlier sessions are kept."""
    from daq.laboratory.jobs import decisions

    decisions.repeat(_recorded(folder, name), step, thermometers or ())
    _show_status(folder, name, as_json)


@job.command()
def accept(
    name: JobName,
    check: Annotated[str, typer.Argument(help="As `job status` names it.")],
    by: By,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="It is printed on the certificate.")],
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Let a job go on although a limit was not met."""
    from daq.laboratory.jobs import decisions

    decisions.accept(_recorded(folder, name), check, by, reason)
    _show_status(folder, name, as_json)


@job.command()
def amend(
    name: JobName,
    by: By,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="It is printed on the certificate.")],
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Say why the file of a job that has begun was changed."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.jobs import decisions

    decisions.amend(Laboratory(folder), name, by, reason)
    _show_status(folder, name, as_json)


@job.command()
def enter(
    name: JobName,
    thermometer: Annotated[str, typer.Argument(help="Its name in the register.")],
    point: Annotated[str, typer.Argument(help="The fixed point, such as Ar.")],
    w: Annotated[
        str, typer.Option("--w", metavar="W", help="At zero current, corrected for head and pressure.")
    ],
    u: Annotated[str, typer.Option("--u-mK", metavar="U", help="Its whole standard uncertainty.")],
    source: Annotated[
        str, typer.Option(metavar="TEXT", help="Who measured it, and the certificate's number.")
    ],
    by: By,
    t90: Annotated[
        str | None, typer.Option("--t90-C", metavar="T", help="The cell's own value, if it has one.")
    ] = None,
    effect: Annotated[
        str | None, typer.Option("--self-heating-mK", metavar="X", help="At this job's measuring current.")
    ] = None,
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Type in a point that was measured elsewhere."""
    from daq.laboratory.jobs import decisions
    from sequences.inputs.quantities import parse_number

    decisions.enter(
        _recorded(folder, name),
        thermometer,
        point,
        parse_number(w, "--w"),
        None if t90 is None else parse_number(t90, "--t90-C"),
        u_mK=parse_number(u, "--u-mK"),
        self_heating_mK=None if effect is None else parse_number(effect, "--self-heating-mK"),
        source=source.strip(),
        by=by.strip(),
    )
    _show_status(folder, name, as_json)


def _of_cells(assessment: "AnyAssessment") -> "CellAssessment":
    from daq.laboratory.jobs.cells.assessment import CellAssessment

    if not isinstance(assessment, CellAssessment):
        raise InputError(f"job {assessment.state.name} is for thermometers, and this command is for cells")
    return assessment


@job.command()
def use(
    name: JobName,
    files: Annotated[list[Path], typer.Argument(help="Earlier sessions, or logs from other programs.")],
    by: By,
    step: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="freeze, melt, immersion, heat-flux or water; by default what it holds."
        ),
    ] = None,
    cell: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if the file does not name it.")
    ] = None,
    thermometer: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Of a log that is to be compared; needs --r-tpw and --u-mK."),
    ] = None,
    r_tpw: WaterOhm = None,
    u: Annotated[
        float | None, typer.Option("--u-mK", metavar="U", help="Of the log's level, as a whole.")
    ] = None,
    effect: Annotated[
        float | None, typer.Option("--self-heating-mK", metavar="X", help="If the log has only one current.")
    ] = None,
    column: Column = None,
    time_column: TimeColumn = None,
    unit: Unit = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    resistor: ResistorOhm = None,
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Let files stand in for steps of a cell job. One that cannot is named and left out."""
    from daq.laboratory.jobs.cells import adopting
    from daq.laboratory.jobs.status import status_text

    level = {"thermometer": thermometer, "r_tpw_ohm": r_tpw, "u_mK": u, "self_heating_mK": effect}
    layout = {"column": column, "time_column": time_column, "unit": unit, "time_unit": time_unit}
    log: dict[str, Any] = (
        level | layout | {"decimal": decimal, "date_order": date_order, "resistor_ohm": resistor}
    )
    left_out = adopting.use(_of_cells(_recorded(folder, name)).state, files, by, step, cell, **log)
    result = _status(folder, name)
    result["left_out"] += left_out
    show(result, status_text(result), as_json)
    raise typer.Exit(1 if left_out else 0)


@job.command()
def report(name: JobName, folder: Lab = HERE, as_json: Json = False) -> None:
    """Write a cell job's report as it stands: one page with its figures, and each table as CSV and xlsx."""
    from daq.laboratory.cell_report.page import write_report
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.jobs.kinds import assess

    page = write_report(_of_cells(assess(Laboratory(folder), name)))
    show({"report": str(page)}, f"Wrote {page}. Its tables are beside it.", as_json)


def certificate(
    name: Annotated[
        str | None, typer.Argument(metavar="[JOB]", help="Needed if there are several jobs.")
    ] = None,
    thermometers: Items = None,
    approve: Annotated[
        str | None, typer.Option(metavar="NAME", help="Issue it, in this person's name.")
    ] = None,
    reissue: Annotated[str | None, typer.Option(metavar="REASON", help="Replace one that is issued.")] = None,
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Write a job's certificates, each a PDF with a Digital Calibration Certificate. They are drafts until approved."""
    from daq.laboratory.certificates.issuing import certificates
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.jobs.file import job_names

    if len(names := [name] if name else job_names(Laboratory(folder))) != 1:
        raise InputError(f"give a job's name; {folder} has {', '.join(names) or 'no job yet'}")
    assessment = _recorded(folder, names[0])
    written = certificates(
        assessment, list(dict.fromkeys(thermometers or assessment.items)), approve, reissue
    )
    lines = []
    for thermometer, each in written.items():
        lines.append(
            f"{thermometer}: {'a draft' if each['draft'] else 'issued as ' + each['number']}, in {each['pdf']}"
        )
        lines += [f"  It cannot be issued yet; it lacks: {text}" for text in each["lacking"]]
    result = {"certificates": [{"name": thermometer, **each} for thermometer, each in written.items()]}
    show(result, "\n".join(map(printable, lines)), as_json)
