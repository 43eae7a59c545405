"""The commands for a laboratory's plan."""

from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli.laboratory import HERE, Lab
from daq.cli.output import Json, progress_stream, show, teller
from daq.cli.running import Broker, Speed, check_speed
from daq.paths import command_line
from daq.text import printable
from thermometry.errors import InputError

Jobs = Annotated[
    list[str] | None, typer.Option("--job", metavar="NAME", help="Only this job; repeatable. By default all.")
]
Simulate = Annotated[
    bool, typer.Option("--simulate", help="In a new folder, set up a simulated laboratory with three orders.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Fixes a simulated laboratory.")]
Faults = Annotated[
    list[str] | None,
    typer.Option("--fault", metavar="NAME", help="Simulate: late, unkind, or any of a job's."),
]
Scanner = Annotated[
    bool, typer.Option("--scanner/--no-scanner", help="Whether a new simulated laboratory has one.")
]


def show_plan(
    jobs: Jobs = None,
    calendar: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the visits as a calendar file, such as visits.ics."),
    ] = None,
    simulate: Simulate = False,
    seed: Seed = None,
    faults: Faults = None,
    scanner: Scanner = True,
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Show the week by furnace and thermometer, today's visits, and when each order will be ready."""
    from daq.laboratory import week
    from daq.laboratory.folder import Laboratory, write_whole
    from daq.laboratory.planning.showing import calendar_of, plan_text
    from daq.laboratory.simulated.furnishing import Week

    week.simulated_in(folder, simulate, seed, faults or (), Week(has_scanner=scanner))
    plan = week.plan_now(laboratory := Laboratory(folder), jobs or (), refuses=True)
    only = (word for each in jobs or () for word in ("--job", each))
    text = plan_text(plan, command_line("lab", "run", *only, laboratory=folder))
    if calendar:
        if calendar.exists() and not calendar.read_bytes().startswith(b"BEGIN:VCALENDAR"):
            raise InputError(f"{calendar} exists and is no calendar, so it is not overwritten")
        write_whole(calendar, calendar_of(plan, str(laboratory.folder.resolve())))
        text += f"\nThe visits are in {calendar}."
    show(plan | {"calendar": calendar and str(calendar)}, text, as_json)


def _summary(result: dict[str, Any]) -> str:
    from daq.laboratory.jobs.status import status_text

    lines = [f"The plan is {result['status']}" + (f": {result['reason']}." if result["reason"] else ".")]
    if result["calls"]:
        in_turn = result["one_at_a_time_working_days"]
        lines.append(
            f"It took {result['working_days']} working days and {result['plateaus']} plateaus."
            + (f" One at a time, that work would have taken {in_turn}." if in_turn else "")
        )
    lines += [f"PROBLEM: {each}" for each in result["problems"]]
    return "\n\n".join(["", *map(status_text, result["jobs"]), "\n".join(map(printable, lines))])[1:]


def run_plan(
    jobs: Jobs = None,
    simulate: Simulate = False,
    seed: Seed = None,
    faults: Faults = None,
    scanner: Scanner = True,
    speed: Speed = None,
    broker: Broker = None,
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Carry out the plan for all open jobs, or carry on with it, until each is complete or needs a decision."""
    from daq.laboratory import week
    from daq.laboratory.simulated.furnishing import Week
    from daq.live.terminal import hear_keyboard
    from daq.running.host import Mailbox
    from daq.running.signals import stop_on_signals

    check_speed(speed)
    simulated = week.simulated_in(folder, simulate, seed, faults or (), Week(has_scanner=scanner))
    mailbox, flags = Mailbox(), [f"--broker={broker}"] if broker else []
    if not simulated:
        hear_keyboard(mailbox)
    elif broker:
        raise InputError("--broker is not for a simulated laboratory's plan")
    with stop_on_signals(mailbox):
        result = week.run_plan(
            folder,
            simulated,
            only=jobs or (),
            speed=speed,
            flags=flags,
            tell=teller(as_json),
            mailbox=mailbox,
        )
    show(result, _summary(result), as_json)
    raise typer.Exit(0 if result["status"] == "complete" else 1)


def run_step(
    session: str, speed: Speed = None, broker: Broker = None, folder: Lab = HERE, as_json: Json = False
) -> None:
    """One run of the plan. `lab run` starts this."""
    from daq.cli.companions import CompanionFlags, companions
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.planning.begun import load
    from daq.laboratory.planning.processes import carry_out
    from daq.running.host import Mailbox
    from daq.running.signals import stop_on_signals

    begun, mailbox = load(laboratory := Laboratory(folder), session), Mailbox()
    station = laboratory.station(begun.station_name)  # the record holds no broker and no alerts
    beside = companions(
        CompanionFlags(broker), station, bool(station.simulator_port), progress_stream(as_json)
    )
    with stop_on_signals(mailbox):
        path = carry_out(laboratory, begun, mailbox, beside, speed)
    show({"session": str(path)}, f"The record is in {path}.", as_json)
