"""The commands that drive a bench."""

import sys
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.output import Json, free_name, progress_stream, show
from daq.paths import command_line
from thermometry.errors import InputError

if TYPE_CHECKING:
    from daq.running.acquisition import Companion

KILLED = 137  # as a shell reports kill -9
MAX_GAP_S = 500 * 3600
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A parameter of the recipe; repeatable."),
]
Speed = Annotated[
    float | None, typer.Option(metavar="X", help="Simulate at X times real time, rather than flat out.")
]


Broker = Annotated[
    str | None, typer.Option(metavar="URL", help="Publish to this MQTT broker, mqtt://HOST:PORT.")
]
Web = Annotated[bool, typer.Option("--web", help="Serve the live page.")]
Host = Annotated[str, typer.Option(metavar="ADDRESS", help="Where the page listens.")]
Port = Annotated[
    int, typer.Option(metavar="N", min=0, max=65535, help="The page's port; 0 takes a free one.")
]
Alerts = Annotated[bool, typer.Option("--alerts", help="Send alerts, although the run is simulated.")]


def check_speed(speed: float | None) -> None:
    if speed is not None and not 0 < speed < float("inf"):
        raise InputError(f"--speed must be above 0, not {speed}")


def _entered(session: Path) -> str | None:
    """A session that lies in a laboratory gives its findings to the register there."""
    if (place := session.absolute().parent).name != "sessions" or not (place.parent / "register").is_dir():
        return None
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.register.findings import enter_findings, has_findings

    try:
        return enter_findings(Laboratory(place.parent), session) if has_findings(session) else None
    except InputError as error:
        return f"The register is not changed: {error}"


def _conclude(path: Path, as_json: bool) -> None:
    from daq.report.conclusion import conclude

    summary, plot = free_name(path.with_suffix(".txt")), free_name(path.with_suffix(".png"))
    result, text, failure = conclude(path, summary, plot)
    if failure:
        print(f"freezepoint: the summary or the plot could not be saved: {failure}", file=sys.stderr)
    else:
        result |= {"summary": str(summary), "plot": str(plot)}
        text += f"\nThe summary is in {summary} and the plot in {plot}."
    if result["status"] == "complete" and (entered := _entered(path)):
        result["entered"], text = entered, f"{text}\n{entered}"
    show(result, f"\n{text}", as_json)
    raise typer.Exit(0 if result["status"] == "complete" and result["passed"] is not False else 1)


def _attend(acquire: Callable[..., Path], session: Path, beside: "list[Companion]", as_json: bool) -> None:
    from daq.running.host import Mailbox
    from daq.running.signals import stop_on_signals
    from daq.running.simulated.in_process import Killed

    mailbox = Mailbox()
    with stop_on_signals(mailbox):
        try:
            path = acquire(desk=mailbox, companions=beside)
        except Killed:
            print(
                f"freezepoint: killed by the simulated fault; carry on with `{command_line('resume', session)}`",
                file=sys.stderr,
            )
            raise typer.Exit(KILLED) from None
        _conclude(path, as_json)


def run(
    recipe: Annotated[str, typer.Argument(help="A built-in recipe's name, or a TOML file.")],
    simulate: Annotated[bool, typer.Option("--simulate", help="Use a simulated bench and operator.")] = False,
    station: Annotated[Path | None, typer.Option(metavar="FILE", help="Use this real bench.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The session file to create.")] = None,
    settings: Settings = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Fixes a simulated run; 0 by default.")
    ] = None,
    speed: Speed = None,
    bench: Annotated[
        str | None, typer.Option(metavar="NAME", help="A simulated bench, or a saved twin.")
    ] = None,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="SPEC", help="Inject a fault, as listed below; repeatable.")
    ] = None,
    ready_at: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="End the soak at this local time.")
    ] = None,
    plateau_at: Annotated[
        str | None, typer.Option(metavar="WHEN", help="Have the freeze begin then, such as 'tomorrow 08:30'.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and show the run, touching nothing.")
    ] = False,
    attended: Annotated[
        bool, typer.Option("--attended", help="With --speed: answer the simulation's prompts yourself.")
    ] = False,
    lab: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Keep the session in this laboratory; --station may then be a name in it."
        ),
    ] = None,
    broker: Broker = None,
    web: Web = False,
    host: Host = "127.0.0.1",
    port: Port = 0,
    alerts: Alerts = False,
    as_json: Json = False,
) -> None:
    """Run a recipe on a real or a simulated bench."""
    from daq.cli.companions import CompanionFlags, companions
    from daq.running import acquisition
    from daq.running.company import Company
    from daq.running.simulated.in_process import Simulation
    from daq.station.file import station_from
    from sequences.inputs.textfile import read_toml
    from sequences.recipes.template import load_template, parse_settings

    if simulate == (station is not None):
        raise InputError("give either --simulate or --station FILE")
    for flag, given in (("--seed", seed), ("--bench", bench), ("--fault", fault)):
        if station and given is not None:
            raise InputError(f"{flag} is for --simulate only")
    check_speed(speed)
    if attended and not (simulate and speed):
        raise InputError("--attended needs --simulate and --speed")
    template, values = load_template(recipe), parse_settings(settings or ())
    sessions, register, hours = Path(), None, None
    if lab:
        from daq.laboratory.folder import Laboratory, refuse_retired

        laboratory = Laboratory(lab)
        sessions, register = laboratory.place("sessions"), laboratory.register
        hours = None if attended else laboratory.hours()
        station = laboratory.station_path(str(station)) if station and not station.is_file() else station
        if station:
            refuse_retired(station)
    real = station_from(read_toml(station), station, register) if station else None
    where = real or Simulation(bench, seed or 0, speed, fault or (), attended)
    if dry_run:
        from daq.running.preview import preview

        return show(*preview(template, values, where, ready_at, plateau_at, hours), as_json)
    out = out or free_name(
        sessions / f"{Path(recipe).stem}-{datetime.now().astimezone():%Y%m%d-%H%M%S}.sqlite"
    )
    beside = companions(
        CompanionFlags(broker, web, host, port, alerts),
        real,
        not real or bool(real.simulator_port),
        progress_stream(as_json),
    )
    acquire = partial(
        acquisition.run,
        template,
        where,
        out,
        values,
        ready_at=ready_at,
        plateau_at=plateau_at,
        speed=speed,
        station_file=station,
        company=Company(hours, in_person=not simulate),
    )
    return _attend(acquire, out, beside, as_json)


def resume(
    session: Annotated[Path, typer.Argument(help="The session file of an interrupted run.")],
    from_step: Annotated[
        str | None,
        typer.Option("--from", metavar="STEP", help="Begin again at this step, by name or number."),
    ] = None,
    speed: Speed = None,
    gap: Annotated[
        str | None, typer.Option(metavar="TIME", help="Simulate this long an absence, such as 3h.")
    ] = None,
    if_interrupted: Annotated[
        bool, typer.Option("--if-interrupted", help="Leave alone a run that an operator or an alarm ended.")
    ] = False,
    broker: Broker = None,
    web: Web = False,
    host: Host = "127.0.0.1",
    port: Port = 0,
    alerts: Alerts = False,
    as_json: Json = False,
) -> None:
    """Carry on an interrupted run, real or simulated, in the same file."""
    from daq.cli.companions import CompanionFlags, companions, station_with_secrets
    from daq.results.summary import summarise
    from daq.results.wording import summary_text
    from daq.running import acquisition
    from daq.session.recording import Recording
    from sequences.inputs.quantities import parse_duration_s

    check_speed(speed)
    gap_s = None if gap is None else parse_duration_s(gap, "--gap")
    if gap_s is not None and not 0 <= gap_s <= MAX_GAP_S:
        raise InputError(f"--gap must be from 0 to {MAX_GAP_S // 3600} h")
    with Recording(session) as recording:
        end = recording.progress().end
        if end and (end.status == "complete" or (if_interrupted and not end.interrupted)):
            result = summarise(recording)
            return show(result, f"{summary_text(result)}\nThere is nothing to resume.", as_json)
        flags = CompanionFlags(broker, web, host, port, alerts)
        beside = companions(
            flags, station_with_secrets(recording), recording.simulated, progress_stream(as_json)
        )
    acquire = partial(acquisition.carry_on, session, from_step, speed, gap_s)
    return _attend(acquire, session, beside, as_json)


def control(
    session: Annotated[Path, typer.Argument(help="The session file of a run that is going.")],
    command: Annotated[
        list[str],
        typer.Argument(
            help="done, pause, continue, go, omit 3, skip, extend 2h, offset -1.5, setpoint 418, measure, "
            "note TEXT, ack, or abort."
        ),
    ],
    as_json: Json = False,
) -> None:
    """Give a command to a run that is going, from another terminal."""
    from daq.live.slips import question_before
    from daq.running.commands import give_command

    line = " ".join(command)
    is_a_person = sys.stdin is not None and sys.stdin.isatty() and not as_json
    if (
        is_a_person
        and (question := question_before(session, line))
        and not typer.confirm(f"{question} Set it?")
    ):
        raise InputError("nothing was sent")
    show({"sent": line}, give_command(session, line), as_json)


def fault_help() -> str:
    from simulators.faults.kinds import KINDS, SYNTAX

    return (
        f"A fault is {SYNTAX}, such as bridge-silent@soak+30min,for=2h. "
        "WHEN is a time from the start, or a step.\n\n\b\n"
    ) + "\n".join(f"{name:<20} {kind.about}" for name, kind in KINDS.items())
