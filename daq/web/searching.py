"""Searching the manual's sections, by SQLite's full-text index."""

import re
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

from markupsafe import Markup, escape

MOST_FOUND, MOST_WORDS = 25, 12
_TASKS_FIRST = 1.5  # a page at the top of the manual tells how to do something


class Section(NamedTuple):
    address: str
    page: str
    heading: str
    text: str


def search(sections: Iterable[Section], wanted: str) -> list[Section]:
    """The best first, each with an excerpt. Where none has all of the words, those that have some."""
    words = [f'"{word}"' + "*" * (len(word) > 2) for word in re.findall(r"\w+", wanted)[:MOST_WORDS]]
    with closing(sqlite3.connect(":memory:")) as db:
        db.execute(
            "CREATE VIRTUAL TABLE manual USING fts5(address UNINDEXED, page, heading, text, tokenize=porter)"
        )
        db.executemany("INSERT INTO manual VALUES (?, ?, ?, ?)", sections)
        for query in (" AND ".join(words), " OR ".join(words)) if words else ():
            if rows := db.execute(
                "SELECT address, page, heading, snippet(manual, 3, char(2), char(3), '…', 32) FROM manual(?) "
                "ORDER BY bm25(manual, 0, 2, 8, 1) * iif(instr(address, '/'), 1, ?) LIMIT ?",
                (query, _TASKS_FIRST, MOST_FOUND),
            ).fetchall():
                return [Section(*row)._replace(text=_marked(row[3])) for row in rows]
    return []


def _marked(excerpt: str) -> Markup:
    return escape(excerpt).replace("\x02", Markup("<mark>")).replace("\x03", Markup("</mark>"))
