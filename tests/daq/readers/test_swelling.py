"""Small files that are built to use up the memory."""

import io
import zipfile

import openpyxl
import pytest
from openpyxl.xml.constants import SHARED_STRINGS

from daq.readers.logs import read_log
from sequences.inputs.textfile import parse_toml
from thermometry.errors import InputError

MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'


@pytest.mark.parametrize("part", ["k", '"k"', "'k'", ' "=,#" ', '"\\""'])
@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "[[{}]]", "a = {{ b = 1, {} = 1 }}"])
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(monkeypatch, part, form):
    monkeypatch.setattr("tomllib.loads", None)
    with pytest.raises(InputError, match=r"f\.toml, line 4: a key has more parts"):
        parse_toml('x = """\n"" \\""" \n""""\n' + form.format(".".join([part] * 28_000)), "f.toml")


def test_dots_in_text_comments_and_numbers_are_no_parts_of_a_key():
    dots = "a." * 99
    text = f"a = '{dots}' # {dots}\nb = '''\n{dots}''''\nc = \"\\\"{dots}\"\nd = [{'1.5, ' * 99}]"
    assert parse_toml(text, "f")["d"] == [1.5] * 99


def test_tables_that_are_nested_without_end_are_refused():
    with pytest.raises(InputError, match="nested too deeply"):
        parse_toml("a.a.a = {" * 20 + "}" * 20, "f")


def workbook(path, **parts):
    (book := openpyxl.Workbook()).active.append(["text"])
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
        texts = '<Override PartName="/xl/sharedStrings.xml" ContentType="' + SHARED_STRINGS + '"/></Types>'
        parts["[Content_Types]"] = source.read("[Content_Types].xml").decode().replace("</Types>", texts)
        target.writestr("xl/sharedStrings.xml", parts.get("sharedStrings", f"<sst {MAIN}/>"))
        for name in (name for name in source.namelist() if "sharedStrings" not in name):
            target.writestr(name, parts.get(name.rpartition("/")[2].removesuffix(".xml"), source.read(name)))
    return path


def sheet(rows, more=""):
    return f"<worksheet {MAIN}><sheetData>{rows}</sheetData>{more}</worksheet>"


def naming_one_text(length, columns, rows):
    row = f"""<row>{'<c t="s"><v>0</v></c>' * columns}</row>"""
    return {"sharedStrings": f"<sst {MAIN}><si><t>{'x' * length}</t></si></sst>", "sheet1": sheet(row * rows)}


BOMBS = {
    "a long text in many cells": lambda: naming_one_text(500_000, 1000, 8),
    "a shorter one in more": lambda: naming_one_text(15_000, 1, 100_000),
    "one endless row": lambda: {"sheet1": sheet(f"<row>{'<c/>' * 900_000}</row>")},
    "countless empty rows": lambda: {"sheet1": sheet("<row/>" * 600_000)},
    "one endless tag": lambda: {
        "sheet1": sheet(f"""<row {" ".join(f'a{n}=""' for n in range(600_000))}/>""")
    },
    "countless texts": lambda: {"sharedStrings": f"<sst {MAIN}>{'<si/>' * 700_000}</sst>"},
    "countless styles": lambda: {
        "styles": f"<styleSheet {MAIN}><cellXfs>{'<xf/>' * 700_000}</cellXfs></styleSheet>"
    },
    "entities": lambda: {"sharedStrings": f'<!DOCTYPE a [<!ENTITY b "c">]><sst {MAIN}/>'},
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_a_workbook_that_swells_is_refused_by_a_limit(tmp_path, bomb):
    with pytest.raises(InputError, match=r"b\.xlsx.*(more text than the limit|far larger than any table)"):
        read_log(workbook(tmp_path / "b.xlsx", **BOMBS[bomb]()))
