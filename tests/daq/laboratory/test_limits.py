"""Each limit of a job, just inside and just outside."""

from datetime import date, timedelta

import pytest

from daq.laboratory.annealing import Annealed
from daq.laboratory.jobs.ledger import Accepted, Typed
from daq.laboratory.jobs.thermometers.checks import checks_of
from daq.laboratory.jobs.thermometers.results import Results
from tests.daq.paper import FROM_WATER, PER_MK, ZINC_DAY, W

near = pytest.approx
CHECK_W = W["Zn"] + (-0.40 + 0.076 * FROM_WATER["Zn"]) * PER_MK["Zn"]  # as read, with neither cell's offset
WATER_OHM = 25.5000107  # as received, corrected for head alone


def judged(state):
    return {
        each.name: each for each in checks_of(state, {name: Results(state, name) for name in state.courses})
    }


def checks(paper):
    return judged(paper.assessed().state)


def warmer(reading, by_mK):
    return reading._replace(r0_ohm=reading.r0_ohm + by_mK * 25.5 * PER_MK[reading.point])


def test_the_example_meets_every_limit(paper):
    found = checks(paper)
    assert {name: each.value for name, each in found.items()} == near(
        {
            "anneal:SPRT": 0,
            "anneal-temperature:SPRT": 475,
            "anneal-time:SPRT": 4,
            "water-step:SPRT:Zn": 0.2065,
            "water-step:SPRT:Sn": 0.0787,
            "water-total:SPRT": 0.2852,
            "check-plateau:Zn": 0,
            "check-plateau:Sn": 0,
            "consistency:SPRT": found["consistency:SPRT"].value,
            "its90:SPRT:Ga": 1.118125,
        },
        abs=1e-4,
    )
    assert not any(each.blocks or not each.passed for each in found.values())
    assert found["anneal:SPRT"].figures() == {
        "name": "anneal:SPRT",
        "thermometers": ("SPRT",),
        "value": 0,
        "limit": 0.2,
        "passed": True,
        "text": "over anneal 1, R(water) of SPRT moved by +0.00 mK; the limit is 0.2 mK",
        "repeat": None,
        "accepted": None,
    }


@pytest.mark.parametrize(
    ("key", "inside", "outside", "name", "repeat"),
    [
        ("water_step_mK", 0.207, 0.206, "water-step:SPRT:Zn", "anneal"),
        ("water_total_mK", 0.286, 0.285, "water-total:SPRT", "anneal"),
        ("least_w_gallium", 1.118125, 1.118126, "its90:SPRT:Ga", "anneal"),
    ],
)
def test_a_limit_is_met_just_inside_and_blocks_just_outside(paper, key, inside, outside, name, repeat):
    assert not any(each.blocks for each in checks(paper.put("example", {f"limits.{key}": inside})).values())
    found = checks(paper.put("example", {f"limits.{key}": outside}))
    assert [(each.name, each.figures()["repeat"]) for each in found.values() if each.blocks] == [
        (name, repeat)
    ]


@pytest.mark.parametrize(("off_mK", "passed"), [(19.9, True), (-19.9, True), (20.1, False), (-20.1, False)])
def test_as_received_is_judged_against_the_last_calibration_before_that_day(paper, off_mK, passed):
    earlier = {"date": date(2026, 1, 4), "r_tpw_ohm": WATER_OHM - off_mK * 25.5 * PER_MK["H2O"]}
    paper.put("SPRT", {"calibrations": [earlier, {"date": date(2026, 1, 5), "r_tpw_ohm": 25.4}]})
    check = checks(paper)["as-received:SPRT"]
    assert (check.value, check.passed, check.repeat) == (near(off_mK, abs=2e-3), passed, "received")
    assert "its register entry" in check.advice


@pytest.mark.parametrize(
    ("moves_mK", "most", "passed"),
    [([0.199], 5, True), ([0.201], 2, None), ([-0.201], 1, False), ([3, 0.1], 5, True), ([0.1, 3], 2, False)],
)
def test_an_anneal_is_judged_when_it_is_stable_or_its_number_is_up(paper, moves_mK, most, passed):
    state = paper.put("example", {"limits.most_anneals": most}).assessed().state
    annealing = state.courses["SPRT"].annealing = state.courses["SPRT"].annealing[-1:]
    for move_mK in moves_mK:
        annealing.append(warmer(annealing[-1], move_mK))
    check = judged(state).get("anneal:SPRT")
    assert (check and check.passed) == passed
    if check:
        assert (check.value, f"anneal {len(moves_mK)}," in check.text) == (near(moves_mK[-1], abs=1e-3), True)
        assert "contaminated" in check.advice


@pytest.mark.parametrize(
    ("done", "failing"),
    [
        (Annealed(480, 3.8), []),
        (Annealed(470, 9), []),
        (Annealed(481, 4), ["anneal-temperature:SPRT"]),
        (Annealed(469, 4), ["anneal-temperature:SPRT"]),
        (Annealed(475, 3.7), ["anneal-time:SPRT"]),
        (None, ["anneal-temperature:SPRT", "anneal-time:SPRT"]),
    ],
)
def test_the_anneal_that_was_done_is_judged_against_the_one_that_is_asked_for(paper, done, failing):
    state = paper.assessed().state
    session = state.courses["SPRT"].annealing[-1].session
    state.digests[session] = state.digests[session]._replace(annealed=done)
    found = judged(state)
    assert [name for name, each in found.items() if each.blocks] == failing
    at_C, for_h, *_ = done or (0, 0)
    assert found["anneal-time:SPRT"].text.endswith(f"lasted {for_h} h; the job asks for 4 h")
    assert found["anneal-temperature:SPRT"].text.endswith(f"was at {at_C} °C; the job asks for 475 °C")


def test_limits_are_judged_as_soon_as_their_readings_are_in(blank):
    seen = []
    for _ in range(6):
        seen.append({name.partition(":")[0] for name in checks(blank)})
        blank.step()
    anneal = {"anneal", "anneal-time", "anneal-temperature"}
    assert seen[:4] == [set(), set(), anneal, anneal | {"check-plateau"}]
    assert seen[4] == seen[5] == seen[3] | {"water-step", "consistency"}


@pytest.mark.parametrize(
    ("moved_mK", "passed"), [(0.299, True), (-0.299, True), (0.301, False), (-0.301, False)]
)
def test_the_check_thermometer_may_move_only_so_far_on_a_plateau(paper, moved_mK, passed):
    plateau = (state := paper.assessed().state).courses["SPRT"].plateaus["Zn"]
    plateau.last = warmer(plateau.last, moved_mK)
    check = judged(state)["check-plateau:Zn"]
    assert (check.value, check.passed, check.repeat) == (near(moved_mK, abs=1e-4), passed, "Zn")


@pytest.mark.parametrize(("solid", "passed"), [(0.5, True), (0.501, False)])
def test_the_last_reading_must_be_in_the_plateaus_first_half(paper, solid, passed):
    plateau = (state := paper.assessed().state).courses["SPRT"].plateaus["Sn"]
    plateau.last = plateau.last._replace(solid_fraction=solid)
    check = judged(state)["first-half:Sn"]
    assert (check.value, check.passed, check.repeat) == (solid, passed, "Sn")


@pytest.mark.parametrize(
    ("moved_mK", "passed"), [(0.495, True), (-0.495, True), (0.505, False), (-0.505, False)]
)
def test_the_check_thermometers_w_is_judged_against_that_of_the_cells_calibration(paper, moved_mK, passed):
    paper.put("Zn-cell", {"calibrations.0.check_w": CHECK_W - moved_mK * PER_MK["Zn"]})
    check = checks(paper)["check-history:Zn"]
    assert (check.value, check.passed, check.repeat) == (near(moved_mK, abs=2e-3), passed, "Zn")
    assert "from its earlier value" in check.text


def test_earlier_plateaus_join_the_mean_unless_they_failed_or_came_before_the_calibration(paper):
    state = paper.put("Zn-cell", {"calibrations.0.check_w": CHECK_W}).assessed().state
    first = state.courses["SPRT"].plateaus["Zn"].first

    def earlier(days, off_mK, **changes):
        return first._replace(epoch_s=first.epoch_s - 86_400 * days, **changes), CHECK_W + off_mK * PER_MK[
            "Zn"
        ]

    since = (ZINC_DAY - date(2025, 12, 1)).days
    kept = [earlier(since, 0.3), earlier(5, 0.6)]
    others = [
        earlier(since + 1, -0.4),
        earlier(4, -0.25),
        earlier(3, 0.4, cell="other"),
        earlier(0, 0.1),
        earlier(-1, 0.1),
    ]
    state.history.ratios = lambda *_: [*kept, *others]
    check = judged(state)["check-history:Zn"]
    assert (check.value, "the mean of its 3 earlier values" in check.text) == (near(-0.3, abs=2e-3), True)


def test_with_no_check_w_the_first_plateau_is_the_measure_of_the_next(paper):
    state = paper.assessed().state
    first = state.courses["SPRT"].plateaus["Zn"].first
    state.history.ratios = lambda *_: [
        (first._replace(epoch_s=first.epoch_s - 9), CHECK_W + 2 * PER_MK["Zn"])
    ]
    assert judged(state)["check-history:Zn"].value == near(-2, abs=2e-3)


def typed(state, point, w, name="SPRT"):
    state.courses[name].forget(point)
    state.courses[name].typed[point] = Typed(
        thermometer=name, point=point, w=w, u_mK=1, source="there", by="us"
    )


@pytest.mark.parametrize(("off_mK", "passed"), [(1.99, True), (-2.01, False)])
def test_a_redundant_point_is_judged_against_the_fit(paper, off_mK, passed):
    state = paper.put("example", {"redundant": ["In"]}).assessed().state
    x = 0.60972571  # W − 1 at indium: the root of the hand calculation's equation
    assert x - 0.60980185 == near(-1.142664e-4 * x - 1.742306e-5 * x * x, abs=2e-8)
    typed(state, "In", 1 + x + off_mK * 3.801024e-6)
    check = judged(state)["redundant:SPRT:In"]
    assert (check.value, check.passed, check.repeat) == (near(off_mK, abs=6e-3), passed, "In")


def test_points_that_disagree_name_the_one_to_repeat_and_past_all_reason_nothing_is_fitted(paper):
    state = paper.assessed().state
    departure = judged(state)["consistency:SPRT"].value
    for limit, passed in ((departure + 1e-6, True), (departure - 1e-6, False)):
        assert (
            checks(paper.put("example", {"limits.consistency": limit}))["consistency:SPRT"].passed == passed
        )
    typed(state, "Sn", W["Sn"] + 200 * PER_MK["Sn"])
    found = judged(state)
    assert (found["consistency:SPRT"].passed, found["consistency:SPRT"].repeat, "its90:SPRT:Ga" in found) == (
        False,
        "Sn",
        True,
    )
    assert found["consistency:SPRT"].advice == "The Sn point is the likeliest to be wrong."
    typed(state, "Sn", 1.2)
    assert "its90:SPRT:Ga" not in judged(state)


@pytest.mark.parametrize(
    ("limit", "passed", "words"),
    [
        (1.11807, True, "is 1.118125; ITS-90 asks for ≥ 1.11807"),
        (1.1, True, "the laboratory's own limit is ≥ 1.1. It meets the scale's, which is 1.11807"),
        (1.2, False, "the laboratory's own limit is ≥ 1.2. It meets the scale's"),
    ],
)
def test_a_limit_is_credited_to_its90_only_if_it_is_the_scales(paper, limit, passed, words):
    check = checks(paper.put("example", {"limits.least_w_gallium": limit}))["its90:SPRT:Ga"]
    assert (check.passed, words in check.text, "ITS-90" in check.text) == (passed, True, limit == 1.11807)
    assert "as interpolated" in check.text


def on_paper_only(paper, range_name, limits=None, **ws):
    changes = {"range": range_name, "stations.Zn": None, "stations.Sn": None}
    state = (
        paper.put("example", changes | {f"limits.{key}": each for key, each in (limits or {}).items()})
        .assessed()
        .state
    )
    for point, w in ws.items():
        typed(state, point, w)
    return {name[11:]: each for name, each in judged(state).items() if name.startswith("its90")}


@pytest.mark.parametrize(
    ("gallium", "mercury", "verdicts"),
    [
        (1.11807, 0.844235, {"Ga": True, "Hg": True}),
        (1.118069, 0.844235, {"Hg": True}),
        (1.11807, 0.844236, {"Ga": True}),
        (1.118069, 0.844236, {"Ga": False, "Hg": False}),
    ],
)
def test_gallium_or_mercury_will_do(paper, gallium, mercury, verdicts):
    found = on_paper_only(paper, "Hg-Ga", Ga=gallium, Hg=mercury)
    assert {point: each.passed for point, each in found.items()} == verdicts
    assert all("as measured" in each.text for each in found.values())


@pytest.mark.parametrize(("silver", "gallium"), [(True, True), (False, True), (True, False)])
def test_silver_must_pass_as_well(paper, silver, gallium):
    limits = {"least_w_gallium": 1.11807 if gallium else 1.2, "least_w_silver": 4.2844 if silver else 4.3}
    found = on_paper_only(paper, "water-Ag", limits, Sn=1.89268, Zn=2.56871, Al=3.37569, Ag=4.28598)
    assert {point: each.passed for point, each in found.items()} == {"Ga": gallium, "Ag": silver}


def test_a_lenient_limit_does_not_hide_that_the_scales_is_missed(paper):
    check = on_paper_only(paper, "water-Ga", {"least_w_gallium": 1.1}, Ga=1.118)["Ga"]
    assert (check.passed, "does NOT meet the scale's" in check.text) == (True, True)


@pytest.mark.parametrize(
    ("name", "more", "holds"), [("Zn", 0, True), ("Zn", 9e-5, True), ("Zn", -12e-5, False), ("Sn", 0, False)]
)
def test_an_acceptance_holds_for_that_one_result(paper, name, more, holds):
    state = paper.put("example", {"limits.water_step_mK": 0.1}).assessed().state
    value = judged(state)["water-step:SPRT:Zn"].value
    state.lines += [
        Accepted(check=f"water-step:SPRT:{name}", value=value + more, by=by, reason="why") for by in "ab"
    ]
    check = judged(state)["water-step:SPRT:Zn"]
    assert (check.passed, check.blocks, (check.figures()["accepted"] or {}).get("by")) == (
        False,
        not holds,
        "b" if holds else None,
    )


@pytest.fixture
def pair(blank):
    """A job of two thermometers, of which the second reads a thousandth more, and has a lower W."""
    (blank.folder / "register/B.toml").write_bytes((blank.folder / "register/SPRT.toml").read_bytes())
    blank.put("example", {"thermometers": ["SPRT", "B"]}).do()

    def state():
        found = blank.assessed().state
        course = found.courses["B"]

        def more(each):
            return each._replace(r0_ohm=each.r0_ohm * 1.001)

        course.received, course.annealing = more(course.received), list(map(more, course.annealing))
        course.waters = list(map(more, course.waters))
        for each in course.plateaus.values():
            each.reading, each.before, each.after = more(each.reading), more(each.before), more(each.after)
        return found

    return blank, state


def test_one_plateau_is_judged_once_for_all_its_thermometers_and_a_second_has_its_own_name(pair):
    state = pair[1]()
    assert judged(state)["check-plateau:Zn"].thermometers == ("SPRT", "B")
    plateau = state.courses["B"].plateaus["Zn"]
    plateau.first = plateau.first._replace(session=state.courses["B"].received.session)
    found = judged(state)
    assert [found[f"check-plateau:{name}"].thermometers for name in ("Zn", "Zn-2", "Sn")] == [
        ("SPRT",),
        ("B",),
        ("SPRT", "B"),
    ]


@pytest.mark.parametrize(("off_mK", "swapped"), [(29, True), (31, False)])
def test_a_reading_that_suits_the_other_thermometer_is_called_a_swap(pair, off_mK, swapped):
    paper, build = pair
    certified = {"date": ZINC_DAY - timedelta(days=30), "r_tpw_ohm": WATER_OHM}
    paper.put("SPRT", {"calibrations": [certified]}).put(
        "B", {"calibrations": [certified | {"r_tpw_ohm": WATER_OHM * 1.001}]}
    )
    ours, theirs = (state := build()).courses.values()
    ours.received = ours.annealing[-1] = ours.plateaus["Sn"].after = warmer(theirs.received, off_mK)
    found = judged(state)
    advice = [found[name].advice for name in ("as-received:SPRT", "water-step:SPRT:Sn")]
    assert ["SPRT and B seem to have been swapped" in text for text in advice] == [swapped] * 2
    assert (found["water-step:SPRT:Sn"].repeat, "anneal:SPRT" in found) == (
        "water" if swapped else "anneal",
        swapped,
    )


def test_thermometers_that_were_swapped_at_a_point_are_named(pair):
    state = pair[1]()
    ours, theirs = (course.plateaus["Zn"] for course in state.courses.values())
    assert "swapped" not in judged(state)["consistency:SPRT"].advice
    ours.reading, theirs.reading = theirs.reading, ours.reading
    check = judged(state)["consistency:SPRT"]
    assert (check.passed, check.repeat, check.advice) == (
        False,
        "Zn",
        "SPRT and B seem to have been swapped at the Zn point.",
    )
    theirs.reading = ours.reading
    assert "swapped" not in judged(state)["consistency:SPRT"].advice


def test_of_several_anneals_the_last_is_judged_and_the_spread_counts_from_it(paper):
    state = paper.assessed().state
    course, last = state.courses["SPRT"], state.courses["SPRT"].annealing[-1]
    received = course.annealing[0]
    course.annealing = [warmer(received, 9), warmer(received, 5), warmer(received, 0.7), warmer(last, 0.6)]
    found = judged(state)
    assert found["water-total:SPRT"].value == near(0.6 - 0.2065, abs=1e-3)
    assert (found["anneal-time:SPRT"].value, found["anneal:SPRT"].value) == near((4, -0.1), abs=1e-3)


def test_a_value_that_equals_its_limit_meets_it(paper):
    state = paper.assessed().state
    zinc = state.courses["SPRT"].plateaus["Zn"]
    assert checks(paper.put("example", {"limits.water_step_mK": zinc.after.mK_from(zinc.before)}))[
        "water-step:SPRT:Zn"
    ].passed


def test_with_no_calibration_of_the_cell_every_earlier_plateau_counts(paper):
    state = paper.put("Zn-cell", {"calibrations": None}).assessed().state
    first = state.courses["SPRT"].plateaus["Zn"].first
    earlier = [first._replace(epoch_s=first.epoch_s - 86_400 * days) for days in (900, 1)]
    state.history.ratios = lambda *_: [(each, CHECK_W + 0.2 * PER_MK["Zn"]) for each in earlier]
    assert "from the mean of its 2 earlier values by -0.20 mK" in judged(state)["check-history:Zn"].text


def test_an_earlier_acceptance_still_holds_after_one_of_another_check(paper):
    state = paper.put("example", {"limits.water_step_mK": 0.01}).assessed().state
    failing = [each for each in judged(state).values() if each.blocks]
    state.lines += [Accepted(check=each.name, value=each.value, by="us", reason="why") for each in failing]
    assert (len(failing), [each for each in judged(state).values() if each.blocks]) == (2, [])


def test_a_swap_is_seen_by_the_other_thermometers_first_reading_even_if_that_has_changed_since(pair):
    ours, theirs = (state := pair[1]()).courses.values()
    ours.plateaus["Sn"].after, theirs.annealing[-1] = theirs.received, warmer(theirs.received, 99)
    assert "swapped" in judged(state)["water-step:SPRT:Sn"].advice
