"""`compare`, for chains and loops, and for sessions that cannot be used."""

from pathlib import Path

import pytest

from tests.daq.results.test_metrology import result, session  # noqa: F401

near = pytest.approx
MK_OHM = 25 * 3.495367e-6  # at zinc
LOOPS = "cell,reference,difference (mK),u (mK)\nB,A,1.0,0.1\nC,A,2.0,0.1\nC,B,1.0,0.1\nD,A,0,0.1\nD,B,0,0.1\nD,C,0,0.1\n"


def differences(found):
    return {each["name"]: each["difference_mK"] for each in found["cells"]}


def test_npls_table_71_follows_from_its_ratios_and_the_references_own_correction(result):  # noqa: F811
    """Da Silva's thesis. Its row for Al-A is left out, since that W does not follow from its readings."""
    ratios = {
        "Al 10/09": 3.375918350,
        "Al-E": 3.375925376,
        "Al-H": 3.375925358,
        "Al-N": 3.375925435,
        "Al-S": 3.375927960,
    }
    Path("w.csv").write_text("cell,W\n" + "".join(f"{name},{w}\n" for name, w in ratios.items()))
    _, *from_reference = differences(result("compare", "w.csv", "--metal", "Al")).items()
    assert dict(from_reference) == near({"Al-E": 2.19, "Al-H": 2.19, "Al-N": 2.21, "Al-S": 3.00}, abs=0.005)
    rows = "".join(f"{name},Al 10/09,{mK},0.72\n" for name, mK in from_reference)
    Path("d.csv").write_text(
        f"cell,reference,difference (mK),U (mK; k = 2)\nAl 10/09,national,-3.18,1.72\n{rows}"
    )
    cells = result("compare", "d.csv", "--metal", "Al")["cells"]
    assert [-each["difference_mK"] for each in cells] == near([0, 3.18, 0.99, 0.99, 0.97, 0.18], abs=0.005)
    assert cells[2]["u_difference_mK"] == near(0.93, abs=0.005)


def test_a_cell_that_does_not_fit_its_loops_is_named(freezepoint, result):  # noqa: F811
    Path("d.csv").write_text(LOOPS)
    assert result("compare", "d.csv", "--metal", "Zn")["network"]["does_not_fit"] == ["D"]
    assert "D does not fit" in freezepoint("compare", "d.csv", "--metal", "Zn")[1]


def test_a_table_of_differences_is_read_as_a_spreadsheet_saves_it(result):  # noqa: F811
    text = "Vergleich 2026\n\nCell;Against;ΔT / µK;Uncertainty / µK\nB;A;1000,0;100\n\nc;b;500,5;100\n"
    Path("d.csv").write_text(text, "utf-16")
    assert differences(result("compare", "d.csv", "--metal", "Zn")) == near({"A": 0, "B": 1, "c": 1.5005})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("difference (mK)", "difference", "needs a unit"),
        (",u (mK)", ",note", "needs headings such as"),
        ("B,A,1.0,0.1", "B,A,1.0,0", "line 2: a difference is at most"),
        ("B,A,1.0,0.1", "B,,1.0,0.1", "line 2: needs the names"),
        ("D,C,0", "E,F,0", "no chain of comparisons joins E to A"),
    ],
)
def test_a_doubtful_table_of_differences_is_refused(freezepoint, old, new, cause):
    Path("d.csv").write_text(LOOPS.replace(old, new))
    status, _, error = freezepoint("compare", "d.csv", "--metal", "Zn")
    assert (status, cause in error) == (2, True), error


def test_sessions_by_two_thermometers_are_joined_through_the_cell_that_both_measured(result):  # noqa: F811
    files = [
        session(f"{by}{cell}", day, ("main", 64.22 + mK * MK_OHM), thermometer=by, cell=cell, second=False)
        for day, (by, cell, mK) in enumerate(
            [("1", "A", 0), ("1", "B", 1), ("2", "B", 40), ("2", "C", 40.5)], 1
        )
    ]
    found = result("compare", *files, "--metal", "Zn")
    assert [each["difference_mK"] for each in found["cells"]] == near([0, 1, 1, 1.5], abs=1e-4)
    assert differences(found["network"]) == near({"A": 0, "B": 1, "C": 1.5}, abs=1e-4)


def test_a_session_of_another_metal_or_with_no_plateau_is_named_and_the_rest_are_compared(result):  # noqa: F811
    files = (
        session("tin", 1, ("main", 47.3), metal="Sn"),
        session("a", 2, ("main", 64.22)),
        session("empty", 3),
        session("b", 4, ("main", 64.22 + MK_OHM)),
    )
    found = result("compare", *files, "--metal", "Zn")
    assert differences(found) == near({"a": 0, "b": 1}, abs=1e-5)
    assert [each.split(":")[0] for each in found["left_out"]] == ["tin", "empty"]
