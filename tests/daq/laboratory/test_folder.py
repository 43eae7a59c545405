"""The register, the stations that name its entries, the history, and damage."""

import shutil
from datetime import date
from pathlib import Path

import pytest

from daq.laboratory.folder import Laboratory
from daq.running.acquisition import run
from daq.running.simulated.in_process import Simulation
from daq.station.file import load_station
from tests.daq.laboratory.editing import change
from tests.runs import Outcome, recipe_of
from thermometry.errors import InputError


def test_a_station_takes_its_values_from_the_register_and_never_has_them_twice(finished):
    station = load_station(path := finished / "stations/zinc.toml")
    assert (station.cell.metal, station.thermometer.name, station.resistor.ohm) == ("Zn", "check-Zn", 100)
    change(path, 'entry = "Zn-cell"', 'entry = "Zn-cell"\ndepth_m = 0.2')
    with pytest.raises(InputError, match=r"zinc.toml: cell, depth_m: the register has 0.14"):
        load_station(path)


def test_the_calibration_that_counts_is_the_latest_on_the_day(paper):
    paper.put(
        "resistor",
        {
            "calibrations": [
                {"date": date(2026, 6, 1), "ohm": 100.001},
                {"date": date(2025, 1, 1), "ohm": 100},
            ]
        },
    )
    ohms = [
        Laboratory(paper.folder).station("zinc", day).resistor.ohm
        for day in (date(2026, 5, 31), date(2026, 6, 1))
    ]
    assert ohms == [100.0, 100.001]


KNOWN = {"date": date(2025, 12, 1), "r_tpw_ohm": 25.5}


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        (
            "check",
            {"calibrations.0.date": date(2999, 1, 1)},
            "calibration 1, date: 2999-01-01 is in the future",
        ),
        ("check", {"calibrations.0.date": date(26, 1, 1)}, "0026-01-01 is before 1950"),
        (
            "check",
            {"calibrations": [KNOWN, KNOWN | {"r_tpw_ohm": 25.4}]},
            "another calibration is of 2025-12-01 too",
        ),
        ("check", {"calibrations.0.due": date(2025, 1, 1)}, "before the calibration itself"),
        ("check", {"calibrations.0.a": 0.5}, "calibration 1, a: should be less than"),
        ("check", {"settle_s": -1}, "settle_s"),
        ("Zn-cell", {"pressure_Pa": 101.3}, "pressure_Pa"),
        ("Zn-cell", {"max_C": 400}, "max_C must be above the zinc point"),
        ("Zn-cell", {"uncertainty.0.point": "Sn"}, "this is a zinc cell"),
        ("Zn-cell", {"uncertainty.0.u_mK": 1}, "give either"),
        ("bridge", {"model": "F9000"}, "F900"),
    ],
)
def test_the_register_refuses_at_entry_what_a_bench_would_refuse_later(
    paper, ask, freezepoint, name, changes, cause
):
    paper.put(name, changes)
    assert any(f"{name}.toml" in text and cause in text for text in ask("lab", "check")["problems"])
    status, _, error = freezepoint("convert", "65ohm", "--station", "lab/stations/zinc.toml")
    assert (status, cause in error) == (2, True)


def test_a_nominal_resistance_is_never_used_in_silence(paper, freezepoint):
    paper.put("check", {"calibrations": None}).put(
        "zinc", {"bridge.address": "GPIB0::4::INSTR", "furnace.address": "COM3"}
    )
    assert "nominal 25.5 Ω" in freezepoint("convert", "65ohm", "--station", "lab/stations/zinc.toml")[2]
    assert (
        "nominal 25.5 Ω" in freezepoint("run", "zinc", "--station", "lab/stations/zinc.toml", "--dry-run")[1]
    )
    assert (
        "only a nominal R(water)"
        in freezepoint("calibrate", *paper.sessions(3, 5), "--thermometer", "SPRT")[2]
    )


def test_a_run_on_overdue_equipment_warns_and_still_replays(finished, ask, freezepoint):
    change(finished / "register/resistor.toml", "interval_months = 24", "interval_months = 1")
    assert [each["name"] for each in ask("lab", "check")["register"] if each["overdue"]] == ["resistor"]
    recipe = recipe_of({"do": "soak", "for_min": 2}, metal="Zn")
    session = run(recipe, Simulation("zinc-fluke", station=Laboratory(finished).station("zinc")), "r.sqlite")
    (warning,) = Outcome.of(session).all("warning", cause="overdue")
    assert "the resistor resistor has been due" in warning.data["text"]
    assert "Identical" in freezepoint("replay", session)[1]


def test_history_comes_from_the_sessions_and_a_copy_counts_once(finished, ask):
    before = ask("lab", "history", "Zn-cell")["measurements"]
    assert [each["thermometer"] for each in before] == ["check-Zn", "SPRT-A", "SPRT-B", "check-Zn"]
    assert before[1]["w"] == pytest.approx(2.5686, abs=3e-4)
    shutil.copy(finished / "sessions" / before[0]["session"], finished / "sessions/z-copy.sqlite")
    (finished / "index.sqlite").unlink()
    assert ask("lab", "history", "Zn-cell")["measurements"] == before
    assert "Zn-cell" in ask("lab", "history", "Zn-cel")


def test_status_opens_no_session_that_it_has_seen(finished, ask, monkeypatch):
    ask("job", "status")
    monkeypatch.setattr("daq.laboratory.history.Recording", None)
    assert ask("job", "status")["status"] == "complete"


@pytest.mark.parametrize("damage", [b"", b"\x00\xff[[ = nonsense" * 9])
@pytest.mark.parametrize(
    "name",
    [
        "register/SPRT-E.toml",
        "register/Al-cell.toml",
        "stations/indium.toml",
        "sessions/old.sqlite",
        "jobs/j.toml",
    ],
)
def test_a_damaged_file_is_named_and_the_rest_still_works(finished, ask, name, damage):
    (finished / name).write_bytes(damage)
    assert any(Path(name).name in problem for problem in ask("lab", "check")["problems"])
    assert ask("job", "status", "water-Zn")["status"] == "complete"
    assert ask("job", "new", "k", "--range", "water-Zn", "--thermometer", "SPRT-C")["status"] == "ready"


@pytest.mark.parametrize("pattern", ["sessions/*-Zn-point.sqlite", "register/SPRT-A.toml", "jobs/*.ledger"])
def test_a_missing_file_that_a_job_needs_is_named_and_no_certificate_is_made(finished, ask, pattern):
    (path := next(finished.glob(pattern))).unlink()
    result = ask("job", "status")
    assert (result["status"], path.stem in " ".join(result["problems"])) == ("damaged", True)
    assert path.stem in ask("certificate", "water-Zn")


def test_a_new_folder_is_made_once_and_a_real_one_is_never_simulated_in(ask):
    assert "lab init" in ask("job", "status")
    change(Path(ask("lab", "init")["laboratory"]), 'name = ""', 'name = "Ours"')
    ask("lab", "init")
    assert (Laboratory(Path("lab")).particulars().name, ask("lab", "check")["problems"]) == ("Ours", [])
    assert "in use" in ask("job", "run", "water-Zn", "--simulate")


def test_a_date_that_could_be_read_two_ways_is_refused_with_the_form_to_use(finished):
    (finished / "register/x.toml").write_text(
        'kind = "Bridge"\nmodel = "F900"\ncalibrations = [{ date = "1/2/26" }]'
    )
    assert (
        Laboratory(finished).register.problems["x"].endswith("written year first like 2025-01-31, not 1/2/26")
    )


def test_a_lost_job_file_or_cell_is_named(finished, ask):
    (finished / "register/Sn-cell.toml").unlink()
    assert "Sn-cell is not in the register" in ask("job", "status")["missing_terms"][0]
    (finished / "jobs/water-Zn.toml").unlink()
    assert "water-Zn.toml is missing" in ask("job", "status")
