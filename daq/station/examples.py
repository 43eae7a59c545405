"""The example values of a station file that `init` wrote, which must not pass for measured ones."""

from collections.abc import Iterator
from importlib.resources import files

from sequences.inputs.validation import Location

NOMINAL_OHM = "25.5"  # a certificate that really says so gives more digits
_MEASURED = {("resistor", "ohm"), ("thermometer", "r_tpw_ohm"), ("thermometer", "max_C"), ("cell", "depth_m")}


def template_text() -> str:
    return files("daq.station").joinpath("template.toml").read_text("utf-8")


def _lines(text: str) -> Iterator[tuple[Location, list[str]]]:
    table = ""
    for line in text.splitlines():
        if line.lstrip().startswith("["):
            table = line.partition("]")[0].strip("[ \t")
        elif (place := (table, line.partition("=")[0].strip())) in _MEASURED:
            yield place, line.partition("=")[2].replace("#", " # ").split()


def examples_in(text: str) -> dict[Location, str]:
    """Each value whose line is still the template's own, with why it will not do."""
    examples = dict(_lines(template_text()))
    return {
        place: f"{words[0]} is only the example's value; give your own, with all its digits"
        for place, words in _lines(text)
        if words == examples[place] or (place[1], words[:1]) == ("r_tpw_ohm", [NOMINAL_OHM])
    }
