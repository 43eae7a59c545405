"""The laboratory's own file: who it is, who may approve, and the least uncertainty that it may state."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from daq.station.hours import Hours
from drivers.strict import Strict, suggestion
from sequences.inputs.textfile import read_toml
from sequences.inputs.validation import Metal, check_format, validate
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

FORMAT = 1
FILE = "laboratory.toml"


class Wording(Strict):
    title: str = Field("Certificate of calibration", min_length=1, max_length=100)
    heading: str = Field("", max_length=500, description="Under the address, such as your accreditation.")
    footer: str = Field("", max_length=200, description="At the foot of every page.")
    statement: str = Field("", max_length=3000, description="Printed after the program's own statements.")


class Particulars(Strict):
    format: Literal[1] = 1
    name: str = Field("", max_length=200, description="The laboratory, as its certificates name it.")
    address: str = Field("", max_length=500)
    country: str = Field("", pattern="^([A-Z]{2})?$", description="Two capitals, such as DE.")
    conditions: str = Field(
        "", max_length=500, description="Of the room, such as: 23 ± 1 °C, 30 to 60 % humidity."
    )
    approvers: list[Annotated[str, Field(min_length=1, max_length=100)]] | None = Field(
        None,
        max_length=100,
        description="If any are named, nobody else may approve or withdraw a certificate.",
    )
    logo: str = Field(
        "", max_length=200, description="A PNG, JPEG or SVG file in this folder, for the certificates."
    )
    hours: Hours | None = Field(None, description="Left out, somebody is taken to be there at any hour.")
    wording: Wording = Wording()
    capability_mK: dict[Metal, Annotated[float, Field(ge=0)]] = Field(
        {}, description="The least U (k = 2) that may be stated at each point, such as Zn = 1.2."
    )

    def within_capability_mK(self, expanded_mK: float, t90_C: float) -> float:
        """U, or the least that may be stated. That runs straight between the points given, and level beyond."""
        import numpy as np

        least = sorted((fixed_point(point).t90_C, each_mK) for point, each_mK in self.capability_mK.items())
        return max(expanded_mK, float(np.interp(t90_C, *np.transpose(least))) if least else 0.0)

    def approver(self, name: str) -> str:
        """As the laboratory spells it. Raises InputError for anyone who may not approve."""
        for known in self.approvers or [name.strip()]:
            if known.casefold().split() == name.casefold().split():
                return known
        raise InputError(
            f"{name.strip()!r} is not among the approvers in {FILE}; {suggestion(name, self.approvers or ())}"
        )


def load_particulars(laboratory: Path) -> Particulars:
    document = read_toml(path := laboratory / FILE)
    check_format(document, FORMAT, path)
    return validate(Particulars, document, path)
