"""Running the examples, and writing their record as a PDF."""

import json
import platform
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import typst

from daq.laboratory.validation import by_hand, published
from daq.report.export import new_file
from daq.text import number_text, printable
from thermometry.errors import InputError

_TEMPLATE = Path(__file__).with_name("report.typ")
_LIBRARIES = ("numpy", "scipy", "GTC", "pydantic", "thermocouple-its90", "typst")


def _examples(folder: Path) -> dict[str, list[published.Value]]:
    """By their titles."""
    return {
        "The reference function (the text of ITS-90, table 1)": list(published.scale()),
        "Coefficients (a certificate of the IPQ's, and Isotech's sample certificate of 2004)": list(
            published.coefficients()
        ),
        "A comparison of aluminium cells (da Silva's thesis, NPL)": list(published.comparison(folder)),
        "Budgets (Lopardo, Dematteis and Steur, INRiM; da Silva, NPL; the BIPM on sealed cells)": list(
            published.budgets()
        ),
        "Thermocouples (NIST's reference functions)": list(published.thermocouples()),
        "A whole calibration and its certificate (computed by hand, after the CCT's Guide)": list(
            by_hand.calibration(folder)
        ),
    }


def _row(value: published.Value) -> list[str]:
    numbers = (
        number_text(value.expected, ".10g"),
        number_text(value.found, ".10g"),
        number_text(value.within, ".2g"),
    )
    return [value.what, *numbers, "agrees" if value.passed else "FAILS"]


def validation(out: Path) -> dict[str, Any]:
    if out.suffix.lower() != ".pdf":
        raise InputError(f"{out}: the name must end in .pdf")
    with new_file(out), TemporaryDirectory() as folder:
        examples = _examples(Path(folder))
        values = [value for each in examples.values() for value in each]
        about = {
            "Program": f"freezepoint {version('freezepoint')}",
            "Computer": printable(f"{platform.node()}, {platform.platform()}"),
            "Python": platform.python_version(),
            "Libraries": ", ".join(f"{name} {version(name)}" for name in _LIBRARIES),
            "Run on": datetime.now().astimezone().isoformat(" ", "minutes"),
        }
        data = {
            "about": about,
            "count": len(values),
            "failed": sum(not value.passed for value in values),
            "examples": {title: list(map(_row, each)) for title, each in examples.items()},
        }
        out.write_bytes(
            bytes(
                typst.compile(
                    _TEMPLATE.read_bytes(), ignore_system_fonts=True, sys_inputs={"data": json.dumps(data)}
                )
            )
        )
    checks = [
        {"example": title, **value._asdict(), "passed": value.passed}
        for title, each in examples.items()
        for value in each
    ]
    return {
        "out": str(out),
        "version": version("freezepoint"),
        "passed": not data["failed"],
        "checks": checks,
    }
