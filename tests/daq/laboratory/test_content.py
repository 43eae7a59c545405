"""What a certificate says: the numbers of the hand calculation, and the account of what was really done."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest

from daq.laboratory.certificates.content import Edition
from daq.laboratory.certificates.issuing import draft_of
from daq.laboratory.certificates.thermometers import content_of
from daq.laboratory.chain import BreakAccepted
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs import decisions
from daq.laboratory.jobs.ledger import Accepted, Began, Ended, Ordered
from daq.laboratory.validation import on_paper
from tests.daq.paper import PER_MK, Paper, W
from thermometry.coefficients import Ranges
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration, reference_w
from thermometry.non_uniqueness import STAND_INS, sub_range_mK, type_3_mK
from thermometry.propagation import propagate, uncertain_w, water_factor
from thermometry.rounding import rounded_to, two_figures_up

near = pytest.approx
TODAY = datetime.now(UTC).date()
UNJUDGED = 4  # the example has no forecast and no history, at either point


def picked(row, *keys):
    return [row[key] for key in keys]


def departures(paper):
    return paper.content()["departures"][:-UNJUDGED]


def amend(paper, reason="It was mistyped."):
    decisions.amend(Laboratory(paper.folder), "example", "the head", reason)


def test_the_printed_numbers_are_those_of_the_hand_calculation(paper):
    content = paper.content()
    keys = "point", "w", "w_at_current", "expanded_w", "expanded_mK", "k", "ohm", "expanded_ohm", "water_ohm"
    assert [picked(row, *keys) for row in content["points"]] == [
        ["Sn", 1.8926818, 1.8926803, 1.9e-6, 0.50, 2, 48.263475, 48e-6, 25.500047],
        ["Zn", 2.5686952, 2.5686922, 3.7e-6, 1.1, 2, 65.501828, 93e-6, 25.500039],
    ]
    assert [
        picked(row, "u_mK", "self_heating_mK", "depth_m", "current_mA", "fitted") for row in content["points"]
    ] == [
        near([0.2484, 0.6126, 0.18, 0.5, True], abs=1e-4),
        near([0.5208, 0.6283, 0.17, 0.5, True], abs=1e-4),
    ]
    assert [picked(row, "when", "ohm", "ohm_at_current", "expanded_ohm") for row in content["waters"]] == [
        ["As received", 25.500018, 25.500069, 11e-6],
        ["After annealing", 25.500018, 25.500069, 11e-6],
        ["At the end", 25.500047, 25.500098, 11e-6],
    ]
    assert [row["moved_mK"] for row in content["waters"]] == near([0, 0, 0.2852], abs=1e-4)
    assert content["coefficients"] == near({"a8": -1.142664e-4, "b8": -1.742306e-5}, abs=2e-10)
    assert content["coefficients_at_current"] == near({"a8": -1.157180e-4, "b8": -1.769316e-5}, abs=2e-10)
    table = {row["t90_C"]: row for row in content["table"]}
    assert list(table) == sorted([0.01, 231.928, 419.527, *range(10, 420, 10)])
    assert [picked(table[t90_C], "w", "expanded_w", "expanded_mK") for t90_C in (100, 200, 300)] == [
        [1.3927252, 4.4e-6, 1.2],
        [1.7735645, 2.5e-6, 0.65],
        [2.142687, 3.4e-6, 0.92],
    ]
    assert table[419.527]["K_per_w"] == near(1e-3 / PER_MK["Zn"], rel=3e-4)
    assert content["points"][1]["terms_mK"]["Thermometer's stability"] == near(0.3494, abs=1e-4)
    assert content["waters"][-1]["terms_mK"]["Bridge ratio"] == near(0.0295, abs=1e-4)


def test_the_particulars_are_those_of_the_record(paper):
    content = paper.content()
    assert picked(content, "received", "began", "ended", "current_mA", "span_C", "lacking") == [
        "2026-01-05", "2026-01-05", "2026-01-10", 0.5, [0.01, 419.527], [],
    ]  # fmt: skip
    assert content["equations"] == [{"range": "water-Zn", "text": "W − Wr = a8·(W − 1) + b8·(W − 1)²"}]
    assert content["method"].startswith(
        "The thermometer was annealed once at 475 °C for 4 h. It was calibrated at"
    )
    assert "read at 0.5 mA and" in content["method"]
    assert [
        picked(row, "name", "assigned_C", "ohm", "calibrated", "certificate") for row in content["equipment"]
    ] == [
        ["bridge", None, None, "2025-12-01", "none"],
        ["Sn-cell", 231.92815, None, "2025-12-01", "none"],
        ["Zn-cell", 419.5266, None, "2025-12-01", "none"],
        ["water-cell", 0.009924, None, "2025-12-01", "none"],
        ["resistor", None, 100, "2025-12-01", "none"],
    ]
    assert [(len(each["sha256"]), len(each["records_sha256"])) for each in content["sessions"]] == [
        (64, 64)
    ] * 6
    assert content["checks"][0] == {
        "text": "Over anneal 1, R(water) of SPRT moved by +0.00 mK; the limit is 0.2 mK",
        "passed": True,
        "its90": False,
    }
    assert picked(content, "number", "draft", "issued", "simulated")[:3] == ["DRAFT example SPRT", True, None]
    assert "SIMULATED" in content["simulated"]
    assert ("k = 2," in content["statements"][0], STAND_INS in content["statements"]) == (True, False)
    assert content["departures"] == [
        f"The {point} cell's check thermometer had no earlier value to be compared with." if history else
        f"There was no forecast of the {point} plateau; its flatness rests on the check thermometer."
        for point in ("Zn", "Sn")
        for history in (True, False)
    ]  # fmt: skip
    issued = content_of(
        paper.assessed(), "SPRT", Edition("2027-0002", "us", date(2027, 1, 2), "2027-0001", "why")
    )
    assert picked(issued, "number", "draft", "issued", "replaces") == [
        "2027-0002",
        False,
        "2027-01-02",
        "2027-0001",
    ]


@pytest.mark.parametrize(
    ("value", "shown"),
    [(0.6401, 0.65), (0.65, 0.65), (1.2001, 1.3), (9.99, 10), (23.2, 24), (0.3 - 0.2 + 0.2, 0.3), (0, 0)],
)
def test_an_uncertainty_has_two_figures_and_is_never_rounded_down(value, shown):
    assert two_figures_up(value) == shown


@pytest.mark.parametrize(("expanded", "shown"), [(0.0012, 1.2346), (0.099, 1.235), (0.1, 1.23), (0, 1.23456)])
def test_a_value_ends_where_its_uncertainty_does(expanded, shown):
    assert rounded_to(1.23456, expanded) == shown


@pytest.mark.parametrize(
    ("t90_C", "between_mK", "third_mK"),
    [(-189.3442, 0, 0), (-100, 0.1261, 0.1398), (-38.8344, 0, 0), (-20, 0.0103, 0.0781), (0.01, 0, 0),
     (200, 0.1564, 0.0958), (300, 0.2680, 0.2441), (419.527, 0, 0), (539.925, 0, 0.4349), (811.05, 0, 1.1360)],
)  # fmt: skip
def test_non_uniqueness_is_the_guides(t90_C, between_mK, third_mK):
    assert (sub_range_mK(t90_C), type_3_mK(t90_C)) == near((between_mK, third_mK), abs=1.5e-4)


def test_k_follows_from_the_degrees_of_freedom(tmp_path):
    (paper := Paper(on_paper.furnish(tmp_path / "lab", dof=2.6).folder)).do()
    content = paper.content()
    rows = [row for row in content["table"] if row["t90_C"] in (100, 200, 300)]
    assert [picked(row, "k", "expanded_mK") for row in rows] == [[1.96, 1.1], [2.11, 0.69], [1.98, 0.91]]
    assert ("degrees of freedom" in content["statements"][0], content["waters"][-1]["k"]) == (True, 2)


def test_no_u_is_below_the_capability(paper):
    content = paper.put("laboratory", {"capability_mK": {"H2O": 0.6, "Zn": 3.33}}).content()
    assert [picked(row, "expanded_ohm", "ohm") for row in content["waters"][1:]] == [
        [62e-6, 25.500018],
        [62e-6, 25.500047],
    ]
    assert [picked(row, "expanded_mK", "expanded_w", "w") for row in content["points"]] == [
        [2.2, 7.9e-6, 1.8926818],
        [3.4, 12e-6, 2.568695],
    ]
    assert picked(content["table"][0], "expanded_mK", "expanded_w") == [0.6, 2.4e-6]


def test_self_heating_is_scaled_to_one_current_and_each_current_is_stated(blank):
    blank.put("tin", {"bridge.current_mA": 1.0}).do()
    tin = (content := blank.content())["points"][0]
    assert picked(tin, "w_at_current", "current_mA") == [1.8926803, 1.0]
    assert content["coefficients_at_current"]["a8"] == near(-1.157180e-4, abs=2e-10)
    assert "was 1 mA in Sn-cell, and otherwise 0.5 mA" in content["method"]


def test_a_water_station_whose_current_changed_midway_gives_the_last_current(blank):
    blank.step(4)
    blank.put("water", {"bridge.current_mA": 1.0}).do()
    content = blank.content()
    assert (content["current_mA"], content["waters"][0]["ohm_at_current"]) == (1.0, 25.500222)
    assert blank.results().w_at_current["Zn"] == near(W["Zn"] + 4 * (2.568692233 - W["Zn"]), abs=1e-8)


def test_the_room_is_as_it_was_recorded_or_is_marked_as_stated_later(blank):
    blank.step(2)
    blank.put("laboratory", {"conditions": "21 °C"}).do()
    assert (
        blank.put("laboratory", {"conditions": "99 °C"}).content()["laboratory"]["conditions"]
        == "23 °C; 21 °C"
    )


def test_a_room_that_no_session_recorded_is_marked(blank):
    blank.put("laboratory", {"conditions": ""}).do()
    assert blank.content()["lacking"] == ["conditions in laboratory.toml"]
    assert (
        blank.put("laboratory", {"conditions": "20 °C"})
        .content()["laboratory"]["conditions"]
        .startswith("20 °C (as the")
    )


def test_an_edit_of_the_anneal_does_not_rewrite_the_past(paper):
    paper.put("example", {"anneal.at_C": 400, "anneal.for_h": 12})
    for check in paper.recorded().failures:
        decisions.accept(paper.recorded(), check.name, "the head", "It was enough.")
    assert "annealed once at 475 °C for 4 h." in (content := paper.content())["method"]
    assert [text.endswith("It was enough.") for text in content["departures"][:3]] == [True, True, False]
    assert (
        "anneal.at_C from 475 to 400; anneal.for_h from 4 to 12. No reason has been given."
        in content["departures"][2]
    )
    assert ["a reason for the amendment" in text for text in content["lacking"]] == [True]


def test_every_anneal_that_was_done_is_told(blank):
    blank.step(2)
    for _ in range(2):
        decisions.repeat(blank.put("example", {"anneal.for_h": 1.5}).recorded(), "anneal", [])
        blank.step()
    blank.do()
    assert "annealed once at 475 °C for 4 h, and twice at 475 °C for 1.5 h." in blank.content()["method"]
    assert (
        departures(blank)[0] == f"The anneal, and all after it, was set aside on {TODAY}, to be done again."
    )


def test_a_failure_is_still_told_after_its_limit_was_widened(blank):
    assert blank.put("example", {"limits.water_step_mK": 0.1}).do().status == "blocked"
    blank.put("example", {"limits.water_step_mK": 3, "customer.name": "Another"})
    blank.do()
    amend(blank)
    assert departures(blank) == [
        f"On {TODAY}, a limit that was then in force was not met: "
        "over the Zn point, R(water) of SPRT moved by +0.21 mK; the limit is 0.1 mK.",
        f"On {TODAY}, the head amended the job: limits.water_step_mK from 0.1 to 3. The reason: It was mistyped.",
    ]
    assert blank.content()["lacking"] == []


def test_a_change_that_the_ledger_has_not_taken_yet_is_told_too_and_a_clerical_one_is_not(paper):
    paper.put("example", {"water_rule": "mean", "customer.order": "7", "limits.least_w_gallium": 1.1})
    content = draft_of(paper.assessed(), "SPRT")
    assert content["departures"][0] == (
        "The job has been amended: water_rule from after to mean; limits.least_w_gallium from 1.11807 to 1.1. "
        "No reason has been given."
    )
    assert not any(each["its90"] for each in content["checks"])
    paper.put("example", {"water_rule": "after", "limits.least_w_gallium": 1.11807})
    assert (departures(paper), paper.content()["lacking"], paper.content()["checks"][-1]["its90"]) == (
        [],
        [],
        True,
    )


def test_a_failure_is_still_told_after_a_repeat_or_a_correction(blank):
    blank.put("Zn-cell", {"calibrations.0.check_w": 2.5687}).do()
    decisions.repeat(blank.put("Zn-cell", {"calibrations.0.check_w": None}).recorded(), "Zn", [])
    blank.do()
    failure, repeat = blank.content()["departures"][:2]
    assert ("then in force was not met: W of check in Zn-cell" in failure, repeat) == (
        True, f"The Zn point was set aside on {TODAY}, to be done again.",
    )  # fmt: skip
    assert "Zn cell's check thermometer had no" not in " ".join(blank.content()["departures"])


def test_a_typed_point_is_named_with_whatever_it_set_aside(paper):
    for w, effect_mK in ((1.8926, None), (W["Sn"], 0.6126)):
        decisions.enter(
            paper.recorded(),
            "SPRT",
            "Sn",
            w,
            None,
            u_mK=0.7,
            self_heating_mK=effect_mK,
            source="there",
            by="us",
        )
        assert (paper.results().coefficients_at_current is None) == (effect_mK is None)
    content = paper.content()
    assert content["departures"][:3] == [
        f"W(Sn) = 1.89260000, which us typed in on {TODAY}, was set aside.",
        "The Sn point was typed in by us. Its source is: there.",
        "The Sn point that was measured here is not used: example-05-Sn-point.sqlite.",
    ]
    assert picked(content["points"][0], "w_at_current", "expanded_mK", "ohm", "water_ohm") == [
        1.8926803,
        1.4,
        None,
        None,
    ]


def test_what_an_earlier_version_or_a_mishap_left_in_the_ledger_is_told(paper):
    assessment = paper.assessed()
    state, day = assessment.state, {"utc": "2026-02-01T00:00:00"}
    state.began.append(Began(session="lost.sqlite", step=state.began[2].step))
    state.ended["lost.sqlite"] = Ended(session="lost.sqlite", status="failed", sha256="")
    state.lines += [
        Ordered(job=state.job, late=True, **day),
        Accepted(check="first-half:Zn", value=0.6, by="us", reason="It was flat.", **day),
        BreakAccepted(found="a line", by="us", reason="The disk failed.", **day),
    ]
    assert draft_of(assessment, "SPRT")["departures"][:-UNJUDGED] == [
        "On 2026-02-01, us accepted a failure of the check first-half:Zn: It was flat.",
        "The job's limits are on record from 2026-02-01 only, which is after its start.",
        "The job's ledger was changed or damaged. us accepted that on 2026-02-01: The disk failed.",
        "A run for the Zn point did not complete (failed), and is not used: lost.sqlite.",
    ]


def test_what_befell_one_thermometer_is_not_on_the_others_certificate(blank):
    (blank.folder / "register/B.toml").write_bytes((blank.folder / "register/SPRT.toml").read_bytes())
    blank.put("example", {"thermometers": ["SPRT", "B"]}).do()
    decisions.repeat(blank.recorded(), "anneal", ["B"])
    blank.do({"water after Zn": (25.500163, 25.500214)})
    decisions.accept(blank.recorded(), "water-step:B:Zn", "us", "why")
    decisions.enter(blank.recorded(), "B", "Sn", W["Sn"], None, u_mK=1, source="there", by="us")
    blank.recorded().state.add(Accepted(check="anneal:B", value=1, by="us", reason="why"))
    decisions.repeat(blank.recorded(), "Zn", ["B"])
    content = blank.content()
    assert (len(content["departures"]), "annealed once" in content["method"], len(content["sessions"])) == (
        UNJUDGED,
        True,
        6,
    )
    assert not any(" B " in each["text"] for each in content["checks"])


def test_a_correction_is_used_cited_and_told(paper):
    paper.put("resistor", {"calibrations.0.ohm": 100.002, "calibrations.0.certificate": "new"})
    content = paper.put("Zn-cell", {"depth_m": 0.22}).content()
    assert (content["waters"][-1]["ohm"], content["points"][1]["depth_m"]) == (25.500557, 0.22)
    assert picked(content["equipment"][-1], "ohm", "certificate") == [100.002, "new"]
    assert departures(paper) == [
        "The value of the resistor resistor was recorded as 100 Ω. The register's 100.002 Ω is used in its place.",
        "The depth in Zn-cell was recorded as 0.17 m. The register's 0.22 m is used in its place.",
    ]


def test_an_entry_that_is_now_of_another_item_is_neither_used_nor_cited(paper):
    paper.put("resistor", {"serial": "2", "calibrations.0.ohm": 100.002, "calibrations.0.certificate": "new"})
    content = paper.put("SPRT", {"serial": "SPRT one"}).content()
    assert picked(content["equipment"][-1], "serial", "ohm", "certificate") == ["resistor 1", 100, "none"]
    assert (content["waters"][-1]["ohm"], content["item"]["serial"]) == (25.500047, "SPRT one")
    assert ["another serial number" in departures(paper)[0], departures(paper)[1][-10:]] == [
        True,
        "as SPRT 1.",
    ]


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"calibrations.0.due": date(2026, 1, 10)}, []),
        (
            {"calibrations.0.due": date(2026, 1, 9)},
            ["When it was used, the resistor resistor had been due for calibration since 2026-01-09."],
        ),
        ({"calibrations.0.date": date(2026, 1, 5)}, []),
        (
            {"calibrations.0.date": date(2026, 1, 6)},
            ["The resistor resistor was used before its first calibration, of 2026-01-06."],
        ),
    ],
)
def test_equipment_that_was_overdue_or_not_yet_calibrated_is_told(paper, changes, told):
    paper.put(
        "SPRT", {"calibrations": [{"date": date(2020, 1, 1), "due": date(2021, 1, 1), "r_tpw_ohm": 25.5}]}
    )
    assert departures(paper.put("resistor", changes)) == told


def test_the_budget_says_which_terms_are_typical_negligible_or_replaced(paper):
    paper.put("tin", {"uncertainty": [{"name": "Heat flux", "u_mK": 0.3}] * 2})
    content = paper.put("water", {"uncertainty": [{"name": "Cell", "u_mK": 0.1}]}).content()
    notes = content["budget_notes"]
    assert (
        "Moisture, at Sn, Zn, has a typical value: none, as in a sound thermometer insulated with silica."
        in notes
    )
    assert "Oxidation, at Sn, Zn, is negligible: the example leaves it out, by the entry SPRT." in notes
    assert [text[:30] for text in notes if "is replaced by" in text] == [
        "At Sn, Heat flux, 0.03 mK (u =",
        "At water, Cell, 0.03 mK (u = 0",
    ]
    assert content["points"][0]["terms_mK"]["Heat flux"] == near(0.3 * 2**0.5)


def test_a_short_range_says_that_its_non_uniqueness_is_a_stand_in_and_argon_has_its_own_equation(paper):
    paper.put("example", {"range": "Ar-water+water-Ga", "stations.Zn": None, "stations.Sn": None})
    for point, w in (("Ar", 0.21596), ("Hg", 0.844162), ("Ga", 1.118124)):
        decisions.enter(paper.recorded(), "SPRT", point, w, None, u_mK=0.5, source="there", by="us")
    content = paper.put("laboratory", {"wording.statement": "Our\nown  words.\x07"}).content()
    assert (STAND_INS in content["statements"], content["statements"][-1]) == (True, "Our own words.")
    assert [each["text"] for each in content["equations"]] == [
        "W − Wr = a4·(W − 1) + b4·(W − 1)·ln W",
        "W − Wr = a11·(W − 1)",
    ]
    assert [row["t90_C"] for row in content["table"][:3]] == [-189.3442, -185, -180]


@pytest.mark.parametrize(
    ("name", "changes", "lacking"),
    [
        ("laboratory", {"address": ""}, "address in laboratory.toml"),
        ("example", {"customer.name": ""}, "customer.name in the job file"),
        ("SPRT", {"serial": None}, "the thermometer's serial"),
        ("Sn-cell", {"u_heat_flux_mK": None}, "Heat flux: Sn-cell needs u_heat_flux_mK"),
        ("water-cell", {"u_depth_m": None}, "Hydrostatic head: water-cell needs u_depth_m"),
        ("Zn-cell", {"calibrations.0.u_mK": None}, "Zinc cell: Zn-cell needs a calibration with u_mK"),
        ("resistor", {"calibrations.0.u_ppm": None}, "resistor needs a calibration with u_ppm"),
        ("bridge", {"calibrations.0.u_ratio": None}, "bridge needs a calibration with u_ratio"),
    ],
)
def test_what_is_lacking_is_named(paper, name, changes, lacking):
    assert [lacking in text for text in paper.put(name, changes).content()["lacking"]] == [True]


def test_a_term_that_is_missing_is_shown_as_missing(paper):
    assert (
        paper.put("Sn-cell", {"u_depth_m": None}).content()["points"][0]["terms_mK"]["Hydrostatic head"]
        is None
    )


def test_an_entry_that_has_left_the_register_is_lacking(paper):
    (paper.folder / "register/bridge.toml").unlink()
    assert paper.results().missing == [
        "the bridge bridge is not in the register, or its station names no entry"
    ]


@pytest.mark.parametrize(("day", "lacks"), [(5, False), (6, True)])
def test_a_real_thermometer_cannot_have_been_received_after_its_first_measurement(paper, day, lacks):
    assessment = paper.put("example", {"received": date(2026, 1, day)}).assessed()
    assert draft_of(assessment, "SPRT")["received"] == "2026-01-05"
    assessment.state.digests = {
        name: each._replace(simulated=False) for name, each in assessment.state.digests.items()
    }
    content = draft_of(assessment, "SPRT")
    assert (content["simulated"], ["date of receipt" in text for text in content["lacking"]]) == (
        None,
        [True] * lacks,
    )


@pytest.mark.parametrize(("days_ago", "lacks"), [(5, False), (4, True)])
def test_a_certificate_cannot_be_dated_before_its_measurements(blank, monkeypatch, days_ago, lacks):
    noon = datetime.now().astimezone().replace(hour=12).astimezone(UTC)
    monkeypatch.setattr(on_paper, "_BEGAN", noon - timedelta(days=days_ago))
    blank.do()
    assert ["a right clock" in text for text in blank.content()["lacking"]] == [True] * lacks


def test_a_jobs_figures_hold_its_results_unrounded(paper):
    figures = paper.results().figures()
    assert [each["t90_C"] for each in figures["at"]] == sorted([0.01, 231.928, 419.527, *range(25, 420, 25)])
    assert figures["points"][1] == {
        "point": "Zn",
        "w": near(W["Zn"], abs=2e-9),
        "u_mK": near(0.5208, abs=1e-4),
    }
    assert figures["r_tpw_ohm"] == near(25.5000474, abs=1e-7)


def test_of_several_anneals_the_last_gives_r_after_annealing(blank):
    for more_ohm in (0, 90e-6, 60e-6, 55e-6):
        blank.step(
            **dict.fromkeys(["water as received", "anneal"], (25.500042 + more_ohm, 25.500093 + more_ohm))
        )
    blank.put("example", {"limits.water_step_mK": 1}).do()
    waters = blank.content()["waters"]
    assert [row["ohm"] for row in waters] == [25.500018, 25.500073, 25.500047]
    assert [row["moved_mK"] for row in waters] == near([-0.541, 0, -0.256], abs=1e-3)


def test_the_work_ends_on_the_day_of_its_last_reading_and_each_calibration_names_its_laboratory(paper):
    assessment = paper.put("resistor", {"calibrations.0.by": "the institute"}).assessed()
    course = assessment.state.courses["SPRT"]
    course.waters[-1] = course.waters[-1]._replace(epoch_s=course.waters[-1].epoch_s + 3 * 86_400)
    content = draft_of(assessment, "SPRT")
    assert (content["ended"], content["equipment"][-1]["by"]) == ("2026-01-13", "the institute")


def test_a_session_that_an_earlier_version_closed_gets_the_checksum_of_its_records_too(paper):
    listed, assessment = paper.content()["sessions"], paper.assessed()
    ended = assessment.state.ended
    ended |= {name: line.model_copy(update={"records_sha256": ""}) for name, line in ended.items()}
    assert draft_of(assessment, "SPRT")["sessions"] == listed
    Path(f"{paper.sessions(1)[0]}-wal").write_bytes(b"more")
    assert content_of(assessment, "SPRT", Edition())["sessions"][0]["sha256"] == ""


def test_a_plateau_that_had_its_forecast_is_no_departure(paper):
    assessment = paper.assessed()
    assessment.checks.append(assessment.checks[0]._replace(test="first-half", repeat="Zn"))
    assert [text[:31] for text in draft_of(assessment, "SPRT")["departures"] if "forecast" in text] == [
        "There was no forecast of the Sn"
    ]


def test_a_term_that_only_the_water_readings_lack_is_lacking(paper):
    assert paper.put("water-cell", {"u_heat_flux_mK": None}).results().missing == [
        "Heat flux: water-cell needs u_heat_flux_mK"
    ]
    paper.put("water-cell", {"u_heat_flux_mK": 0}).put("bridge", {"calibrations.0.u_ratio": None})
    own = [{"name": "Bridge ratio", "u_mK": 0.1, "point": point} for point in ("H2O", "Sn", "Zn")]
    assert paper.put("bridge", {"uncertainty": own}).results().missing == []


@pytest.mark.parametrize(
    ("name", "ws", "table_K", "figures_K", "stand_in"),
    [
        ("water-Ga", {"Ga": 1.118124}, 1, 10, True),
        ("water-Sn", {"In": 1.609726, "Sn": 1.892682}, 5, 25, True),
        ("Ar-water", {"Ar": 0.21596, "Hg": 0.844162}, 5, 10, False),
        ("water-Ag", {"Sn": 1.89268, "Zn": 2.56871, "Al": 3.37569, "Ag": 4.28598}, 20, 25, False),
    ],
)
def test_each_range_has_a_table_that_fits_its_page(paper, name, ws, table_K, figures_K, stand_in):
    paper.put("example", {"range": name, "stations.Zn": None, "stations.Sn": None})
    for point, w in ws.items():
        decisions.enter(paper.recorded(), "SPRT", point, w, None, u_mK=0.5, source="there", by="us")
    content, figures = paper.content(), paper.results().figures()
    for rows, step_K in ((content["table"], table_K), (figures["at"], figures_K)):
        assert rows[2]["t90_C"] - rows[1]["t90_C"] == step_K
    assert (STAND_INS in content["statements"]) == stand_in


def test_a_redundant_point_is_printed_with_how_far_it_lies_from_the_fit(paper):
    paper.put("example", {"redundant": ["In"]})
    w = 1.60972571 + 1.5 * 3.801024e-6  # the fit's W at indium, and 1.5 mK
    decisions.enter(paper.recorded(), "SPRT", "In", w, None, u_mK=0.5, source="there", by="us")
    content = paper.content()
    assert [row["fitted"] for row in content["points"]] == [False, True, True]
    assert any("departs from its fitted function by +1.50 mK" in each["text"] for each in content["checks"])


def test_one_water_value_for_calibration_and_use_is_carried_through_the_fit():
    """Derived by hand for an ideal thermometer, from Lagrange's polynomials."""
    water, ranges = water_factor(1.0), Ranges(("water-Al",))
    w = {
        point: uncertain_w(reference_w(fixed_point(point).t90_C), point, u_mK) / water
        for point, u_mK in (("Sn", 3), ("Zn", 5), ("Al", 10))
    }
    found = propagate(ranges, Calibration(25.5), w, 1 / water, [29.7646, 100, 300, 550])
    assert [each.u_points_mK for each in found] == near([1.832, 3.673, 2.879, 6.159], abs=1e-3)
