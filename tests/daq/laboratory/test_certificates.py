"""The PDF and the Digital Calibration Certificate: what they say, and when they may be issued."""

import hashlib
import json
import re
from importlib.metadata import distribution
from itertools import pairwise
from pathlib import Path

import pytest
from lxml import etree
from matplotlib.figure import Figure
from pypdf import PdfReader

from daq.laboratory.folder import Laboratory
from tests.daq.laboratory.editing import change, failing
from thermometry.its90 import Calibration

JOB, ONE, HEAD = "water-Zn", "--thermometer=SPRT-A", "the head of the laboratory"
SPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
SCHEMAS = Path(distribution("dcclib").locate_file("dcclib/validation/schema"))


def opened(certificate):
    """The text of each page, and the XML, which is valid and attached."""
    xml, pdf = Path(certificate["xml"]), PdfReader(certificate["pdf"])
    etree.XMLSchema(etree.parse(SCHEMAS / "dcc/v3.3.0.xsd")).assertValid(tree := etree.parse(xml))
    assert pdf.attachments[xml.name] == [xml.read_bytes()]
    return [" ".join(page.extract_text().split()) for page in pdf.pages], tree


def values(tree, result, name):
    place = f"//dcc:result[dcc:name/*='{result}']//dcc:quantity[dcc:name/*='{name}']/*"
    numbers, unit = tree.xpath(f"{place}/*[position() <= 2]/text()", namespaces=SPACES)[1:]
    return [float(each) for each in numbers.split()], unit


def test_a_draft_is_marked_on_every_page_and_both_forms_hold_the_jobs_numbers(finished, finished_once, ask):
    pages, tree = opened(ask("certificate", JOB, ONE)["certificates"][0])
    for number, page in enumerate(pages, 1):
        assert all(
            mark in page for mark in ("SIMULATED", "DRAFT: not approved", f"Page {number} of {len(pages)}")
        )
    text, result = " ".join(pages), finished_once[1]["thermometers"][0]
    for words in ("Simulated customer", "reading that followed its point", "k = 2", "End of the certificate"):
        assert words in text
    assert all(f"{point['w']:.7f} " in text for point in result["points"])
    assert "annealed once at 475 °C for 4 h" in text
    for session in finished.glob("sessions/*.sqlite"):
        assert hashlib.sha256(session.read_bytes()).hexdigest() in text
    (ohm,), unit = values(tree, "Coefficients at zero current", "R(water)")
    assert (ohm, unit) == (round(result["r_tpw_ohm"], 6), r"\ohm")
    (a,), (b,) = (values(tree, "Coefficients at zero current", name)[0] for name in ("a8", "b8"))
    (t90s_K, unit), (ws, _) = (values(tree, "W against T90", name) for name in ("T90", "W at zero current"))
    assert (unit, t90s_K[0], t90s_K[-1]) == (r"\kelvin", 273.16, 692.677)
    fitted = [Calibration(1, a, b).resistance_ohm(t_K - 273.15) for t_K in t90s_K]
    assert ws[1:] == [round(w, 7) for w in fitted[1:]]
    (warmed_ohm,), _ = values(tree, "Coefficients at 1 mA", "R(water)")
    assert 1e-4 < warmed_ohm - ohm < 3.1e-4  # 1 to 3 mK


def test_an_issued_certificate_never_changes_and_a_reissue_names_it(finished, ask):
    (first,) = ask("certificate", JOB, ONE, "--approve", HEAD)["certificates"]
    before = Path(first["pdf"]).read_bytes()
    assert "--reissue" in ask("certificate", JOB, ONE, "--approve", HEAD)
    (second,) = ask("certificate", JOB, ONE, "--approve", HEAD, "--reissue", "A new address.")["certificates"]
    pages, tree = opened(second)
    assert (Path(first["pdf"]).read_bytes(), second["replaces"]) == (before, first["number"])
    assert all(words in pages[0] for words in (f"replaces number {first['number']}", HEAD, "SIMULATED"))
    assert "DRAFT" not in " ".join(pages)
    assert tree.findtext(".//dcc:replacedUniqueIdentifier", namespaces=SPACES) == first["number"]
    latest = Laboratory(finished).register.entries["SPRT-A"].calibrations[0]
    assert (latest.certificate, ask("job", "status")["status"]) == (second["number"], "complete")
    Path(first["xml"]).chmod(0o644)
    change(Path(first["xml"]), "SPRT-A", "SPRT-Z")
    assert ask("lab", "check")["problems"] == [f"{first['xml']} has been changed since it was issued"]


def test_nothing_is_issued_while_something_is_lacking(paper, ask):
    paper.put("Sn-cell", {"u_heat_flux_mK": None})
    assert "Sn-cell needs u_heat_flux_mK" in ask("certificate", "--approve", HEAD)
    assert ask("lab", "check")["certificates"] == []


def test_the_pdf_and_the_xml_print_the_numbers_of_the_hand_calculation(paper, ask):
    pages, tree = opened(ask("certificate", "--approve", HEAD)["certificates"][0])
    text = " ".join(pages)
    for row in (
        "Sn 231.9280 1.8926818 1.8926803 1.9 0.50",
        "Zn 419.5270 2.5686952 2.5686922 3.7 1.1",
        "Zn 65.501828 25.500039 0.17 0.5 0.63",
        "At the end 25.500047 25.500098 11 +0.29",
        "Heat flux 0.010 0.030 0.050",
        "Thermometer's stability – 0.092 0.349",
        "Combined 0.049 0.248 0.521",
        "200 1.7735645 266.704 0.65",
    ):
        assert row in text
    place = "//dcc:result[dcc:name/*='Fixed point Zn']//dcc:quantity[dcc:name/*='W at zero current']//si:*[not(*)]"
    assert [each.text for each in tree.xpath(place, namespaces=SPACES)] == [
        "2.5686952",
        r"\one",
        "3.7e-06",
        "2",
        "0.95",
    ]
    assert values(tree, "Standard uncertainties at Sn", "Combined") == ([0.0002484], r"\kelvin")


def test_the_laboratorys_logo_and_wording_are_printed(paper, ask):
    (paper.folder / "logo.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')
    wording = {
        "title": "Kalibrierschein",
        "heading": "Accredited #1",
        "footer": "Our *foot*",
        "statement": "Our terms.",
    }
    paper.put("laboratory", {"wording": wording, "logo": "logo.png"})
    assert "logo.png: cannot be read" in ask("certificate")
    (paper.folder / "logo.png").write_bytes(b"no picture")
    assert "logo: that file is no PNG" in ask("certificate")
    Figure(figsize=(1, 1)).savefig(paper.folder / "logo.png")
    pages, _ = opened(draft := ask("certificate")["certificates"][0])
    assert all(text in " ".join(pages) for text in wording.values())
    assert (all("Our *foot*" in page for page in pages), len(PdfReader(draft["pdf"]).pages[0].images)) == (
        True,
        1,
    )
    paper.put("laboratory", {"logo": "logo.svg"})
    assert ask("certificate")["certificates"][0]["draft"]
    paper.put("laboratory", {"logo": "../logo.png"})
    assert "outside the laboratory's folder" in ask("certificate")


@pytest.mark.slow
def test_the_xml_passes_both_of_ptbs_schematrons(paper, ask):
    from saxonche import PySaxonProcessor

    paper.put("laboratory", {"country": "DE", "wording.heading": "Ours"}).put(
        "Zn-cell", {"calibrations.0.dof": 3}
    )
    files = [Path(ask("certificate", "--approve", HEAD)["certificates"][0]["xml"]).read_text("utf-8")]
    paper.put("example", {"range": "Hg-Ga+water-Zn"})
    for point, w in (("Hg", 0.844162), ("Ga", 1.118125)):
        ask(
            "job", "enter", "example", "SPRT", point, "--w", w, "--u-mK", 1, "--source", "there", "--by", "us"
        )
    ask("job", "amend", "example", "--by", HEAD, "--reason", "It is wanted below zero too.")
    for words in ([], ["--approve", HEAD, "--reissue", "A wider range."]):
        opened(certificate := ask("certificate", *words)["certificates"][0])
        files.append(Path(certificate["xml"]).read_text("utf-8"))
    with PySaxonProcessor(license=False) as saxon:
        xslt = saxon.new_xslt30_processor()
        compiled = xslt.transform_to_string(
            source_file=str(SCHEMAS / "dcc.sch"),
            stylesheet_file=str(SCHEMAS / "schxslt/compile-for-svrl.xsl"),
        )
        for rules in (
            xslt.compile_stylesheet(stylesheet_text=compiled),
            xslt.compile_stylesheet(stylesheet_file=str(SCHEMAS / "dcc.svrl")),
        ):

            def faults(xml, rules=rules):
                report = rules.transform_to_string(xdm_node=saxon.parse_xml(xml_text=xml, encoding="utf-8"))
                found = etree.fromstring(report.encode()).xpath(
                    "//*[local-name()='failed-assert' or local-name()='successful-report']"
                )
                return [
                    " ".join("".join(each.itertext()).split())
                    for each in found
                    if each.get("role") != "information"
                ]

            assert list(map(faults, files)) == [[]] * 3
            assert faults(files[0].replace("<dcc:release>v", "<dcc:release>")) != []


def test_validate_writes_its_record_and_fails_when_a_number_is_wrong(freezepoint, monkeypatch):
    status, out, _ = freezepoint("validate", "--json")
    result = json.loads(out)
    text = " ".join(PdfReader(result["out"]).pages[0].extract_text().split())
    assert (status, result["passed"], f"PASSED. All {len(result['checks'])} values" in text) == (
        0,
        True,
        True,
    )
    assert "never overwritten" in freezepoint("validate", "--out", result["out"])[2]
    monkeypatch.setattr("thermometry.uncertainty.COVERAGE_FACTOR", 1)
    status, out, _ = freezepoint("validate", "--out", "bad.pdf")
    assert (status, "FAILED: U of W(Zn) as printed" in out) == (1, True)
    assert "FAILED" in PdfReader("bad.pdf").pages[0].extract_text()


def test_a_session_that_has_changed_gives_no_certificate(finished, ask):
    with (session := next(finished.glob("sessions/*-Sn-point.sqlite"))).open("ab") as file:
        file.write(bytes(4096))
    assert f"{session.name} has been changed" in ask("certificate", JOB)
    assert f"{session.name} has been changed" in ask("lab", "check")["problems"][0]


def test_names_and_reasons_stay_text_and_the_capability_is_a_floor(finished, ask):
    name = '#panic() *b* $x$ <a>&amp;]]> @r \\ "Müller" // Ω'
    change(job := finished / "jobs/water-Zn.toml", '"Simulated customer"', f"'{name}'")
    change(job, "solid_fraction = 0.5", "solid_fraction = 0.05")
    change(finished / "laboratory.toml", "[capability_mK]", "[capability_mK]\nZn = 3.33")
    for check in failing(ask("job", "status")):
        ask("job", "accept", JOB, check, "--by", f"{HEAD}\x07", "--reason", f"= {name}")
    pages, tree = opened(ask("certificate", JOB, ONE)["certificates"][0])
    text = " ".join(pages)
    assert (text.count(name), text.count("NOT MET"), text.count(f"Accepted by {HEAD}")) == (3, 2, 2)
    assert tree.findtext(".//dcc:customer/dcc:name/dcc:content", namespaces=SPACES) == name
    assert set(values(tree, "W against T90", "Expanded uncertainty of W, as a temperature")[0]) == {0.0034}


@pytest.mark.slow
def test_the_manuals_first_job_ends_with_drafts(ask):
    result = ask("job", "run", "water-Al", "--simulate", "--seed", 1)
    assert (result["status"], len(result["thermometers"])) == ("complete", 2)
    for each in result["thermometers"]:
        assert set(each["coefficients"]) == set("abc") <= set(each["truth"])
        assert max(b["t90_C"] - a["t90_C"] for a, b in pairwise(each["at"])) <= 50
        assert re.search(r"c7 [−\d]", opened(each["certificate"])[0][0])


def test_a_name_that_cannot_be_printed_is_never_issued(finished, ask):
    change(finished / "jobs/water-Zn.toml", "Simulated customer", "\U00011013\U0001e900\U00016f00\U000187f0")
    assert "no font on this computer" in ask("certificate", JOB, ONE, "--approve", HEAD)
    assert ask("lab", "check")["certificates"] == []
