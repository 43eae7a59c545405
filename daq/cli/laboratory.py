"""The commands that work on a laboratory's folder as a whole."""

import os
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.analysis import DateOrder, Decimal
from daq.cli.output import Json, free_name, show, teller
from daq.paths import quoted
from daq.text import printable

lab = typer.Typer(
    help="Make a laboratory's folder, plan and run its jobs, check it, and back it up.", no_args_is_help=True
)
Lab = Annotated[
    Path, typer.Option("--lab", metavar="DIR", envvar="FREEZEPOINT_LAB", help="The laboratory's folder.")
]
By = Annotated[str, typer.Option(metavar="NAME", help="The person who answers for it.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="It stays on record.")]
HERE = Path()


@lab.command("init")
def make_laboratory(folder: Lab = HERE, as_json: Json = False) -> None:
    """Make a laboratory's folder. Nothing that is there already is changed."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.register.starting import write_examples
    from daq.station.particulars import Particulars

    examples = write_examples(laboratory := Laboratory.create(folder, Particulars()))
    text = (
        f"Fill in {laboratory.file}. Then put a file for each item into register, and one for each bench into stations.\n"
        f"{examples} has an entry of each kind to copy, and a table for `freezepoint lab import`."
    )
    show({"laboratory": str(laboratory.file), "examples": str(examples)}, text, as_json)


@lab.command("import")
def import_register(
    files: Annotated[
        list[Path], typer.Argument(help="CSV files or workbooks: a row to an item or a calibration.")
    ],
    write: Annotated[
        bool, typer.Option("--write", help="Without this, it only shows what it would write.")
    ] = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Take equipment and its earlier calibrations into the register. On an error, nothing is written."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.register.importing import import_tables, import_text

    result = import_tables(Laboratory(folder), files, write, date_order, decimal)
    show(result, import_text(result), as_json)


@lab.command("enter")
def enter_session(
    session: Annotated[Path, typer.Argument(help="Of the recipe bridge-check or water-mantle.")],
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Enter a bridge's check, or a new mantle, in the register. A run in the laboratory does so by itself."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.register.findings import enter_findings

    text = enter_findings(Laboratory(folder), session)
    show({"entered": text}, printable(text), as_json)


@lab.command("check")
def check_laboratory(folder: Lab = HERE, as_json: Json = False) -> None:
    """List what the laboratory holds, what is overdue or outdated, and every file that is changed, damaged or missing."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.overview import overview

    result, text = overview(Laboratory(folder))
    show(result, text, as_json)
    raise typer.Exit(1 if result["problems"] else 0)


@lab.command()
def backup(
    to: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder, best on another disk.")],
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Make a copy of the whole laboratory, and verify it. Runs may go on meanwhile."""
    from daq.laboratory.backup import back_up
    from daq.laboratory.folder import Laboratory

    result = back_up(Laboratory(folder), to)
    lines = [f"Copied {result['files']} files to {to}, and verified each."]
    lines += [f"{name} is still running, and was copied as far as it had come." for name in result["running"]]
    lines += [f"PROBLEM: {each}" for each in result["problems"]]
    show(result, "\n".join(map(printable, lines)), as_json)
    raise typer.Exit(1 if result["problems"] else 0)


@lab.command()
def withdraw(
    number: Annotated[str, typer.Argument(help="The certificate's, such as 2027-0001.")],
    by: By,
    reason: Reason,
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Withdraw an issued certificate. Its files are kept."""
    from daq.laboratory.certificates import roll
    from daq.laboratory.folder import Laboratory

    roll.withdraw(Laboratory(folder), number, by, reason)
    show(
        {"withdrawn": number}, f"Certificate {number} is withdrawn. Tell the customer who holds it.", as_json
    )


@lab.command("accept-break")
def accept_break(by: By, reason: Reason, folder: Lab = HERE, as_json: Json = False) -> None:
    """Go on although a ledger, or the list of certificates, has been changed and cannot be restored."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.overview import accept_breaks

    accepted = accept_breaks(Laboratory(folder), by, reason)
    show({"accepted": accepted}, "\n".join(printable(f"Accepted: {each}") for each in accepted), as_json)


def validate(
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The PDF to create; by default freezepoint-validation.pdf."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run worked examples on this installation, and write the record of its validation."""
    from daq.laboratory.validation.report import validation

    result = validation(out or free_name(Path("freezepoint-validation.pdf")))
    failed = [each for each in result["checks"] if not each["passed"]]
    lines = ["FAILED: {what}: {found!r}, and {expected!r} was expected".format(**each) for each in failed]
    lines.append(
        f"{len(result['checks']) - len(failed)} of {len(result['checks'])} values agree. Wrote {result['out']}."
    )
    show(result, "\n".join(lines), as_json)
    raise typer.Exit(0 if result["passed"] else 1)


@lab.command()
def history(
    name: Annotated[str, typer.Argument(help="A thermometer, cell, resistor or bridge.")],
    folder: Lab = HERE,
    as_json: Json = False,
) -> None:
    """Show every measurement that an item took part in, from the sessions."""
    from daq.laboratory.folder import Laboratory
    from daq.laboratory.overview import history_of

    show(*history_of(Laboratory(folder), name), as_json)


@lab.command()
def resume(
    folder: Lab = HERE,
    within: Annotated[str, typer.Option(metavar="TIME", help="Leave alone what stopped longer ago.")] = "24h",
    as_json: Json = False,
) -> None:
    """Carry on each bench's last run, if a crash, a log-off or a shutdown ended it, and wait for their ends."""
    from daq.laboratory.boot.resuming import resume_all
    from daq.laboratory.folder import Laboratory
    from sequences.inputs.quantities import parse_duration_s

    result = resume_all(Laboratory(folder), parse_duration_s(within, "--within"), teller(as_json))
    lines = [printable(f"{each['session']}: {each['status']}") for each in result["resumed"]]
    show(result, "\n".join(lines) or "There is nothing to resume.", as_json)
    raise typer.Exit(0 if all(each["status"] == "complete" for each in result["resumed"]) else 1)


@lab.command()
def autostart(
    folder: Lab = HERE,
    remove: Annotated[bool, typer.Option("--remove", help="Undo it.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would be registered.")] = False,
    as_json: Json = False,
) -> None:
    """Have `lab resume` run whenever this computer starts, by the Task Scheduler or by systemd."""
    from daq.laboratory.boot import registering
    from daq.laboratory.folder import Laboratory

    laboratory = Laboratory(folder)
    if dry_run:
        way = registering.ways_here(laboratory)[0]
        commands = [way.undoing] if remove else way.commands
        written = [] if remove else [f"{way.file} would hold:", way.text]
        text = "\n".join([*written, *(" ".join(map(quoted, each)) for each in commands)])
        show({"file": str(way.file), "text": way.text, "commands": commands}, text, as_json)
    elif remove:
        registering.unregister(laboratory)
        show({"registered": False}, f"The runs of {folder} are no longer resumed on boot.", as_json)
    else:
        when, kept = (way := registering.register(laboratory)).when, ""
        if way.secrets_file.exists():
            kept = f" The addresses and passwords from the environment are in {way.secrets_file}, for its owner alone."
        elif "SUDO_USER" in os.environ:
            kept = " If your alerts' addresses are in the environment, do this again with sudo -E."
        show(
            {"registered": True, "when": when},
            f"The interrupted runs of {folder} will be resumed {when}.{kept}",
            as_json,
        )
