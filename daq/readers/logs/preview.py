"""The top of a log as the reader sees it, for a person who is to say which column is which."""

from pathlib import Path

from daq.readers.logs import labview
from daq.readers.logs.layout import find_layout
from daq.readers.logs.log import MAX_BYTES, MAX_ROWS
from daq.readers.tables.source import read_source

ROWS, COLUMNS = 6, 40


def top_of(path: Path) -> tuple[list[str], list[list[str]]]:
    """The label of each column, and the first rows."""
    source = read_source(path, MAX_BYTES, MAX_ROWS, skip_holes=True)
    layout = find_layout(labview.as_table(source)[0] if labview.is_labview(source) else source)
    labels = [layout.label(index) for index in range(len(layout.names))]
    return labels[:COLUMNS], [row[:COLUMNS] for row in layout.head[:ROWS]]
