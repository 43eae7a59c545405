"""Filled-in examples, which lie beside the register so that none can pass for an entry."""

from importlib.resources import files
from pathlib import Path

from daq.laboratory.folder import Laboratory, write_whole

EXAMPLES = "examples"


def examples() -> dict[str, bytes]:
    return {each.name: each.read_bytes() for each in files(__package__).joinpath(EXAMPLES).iterdir()}


def write_examples(laboratory: Laboratory) -> Path:
    for name, content in examples().items():
        if not (path := laboratory.place(EXAMPLES) / name).exists():
            write_whole(path, content)
    return laboratory.place(EXAMPLES)
