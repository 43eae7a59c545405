"""A report's table, as it is shown and as it is saved."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from daq.report.export import as_text
from daq.text import number_text


class Table(NamedTuple):
    key: str  # names its file and its sheet
    title: str
    columns: Mapping[str, str]  # each heading, with the format of its numbers; words have none
    rows: Sequence[Sequence[Any]]
    about: str = ""

    def texts(self) -> list[list[str]]:
        """With its heading first. A saved table keeps the digits that these round away."""
        forms = self.columns.values()
        shown = (
            [number_text(v, form) if form else v or "" for v, form in zip(row, forms, strict=True)]
            for row in self.rows
        )
        return [list(self.columns), *shown]

    def only(self, *headings: str) -> "Table":
        places = [list(self.columns).index(each) for each in headings]
        rows = [[row[at] for at in places] for row in self.rows]
        return self._replace(columns={each: self.columns[each] for each in headings}, rows=rows)


def as_csv(table: Table) -> bytes:
    """The mark at its start tells Excel that it is UTF-8."""
    rows = (
        [as_text(each) if isinstance(each, str) else each for each in row]
        for row in (table.columns, *table.rows)
    )
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue().encode("utf-8-sig")


def as_xlsx(tables: Sequence[Table]) -> bytes:
    from daq.report.workbook import Sheet, write_workbook

    write_workbook(book := io.BytesIO(), (Sheet(each.key, list(each.columns), each.rows) for each in tables))
    return book.getvalue()
