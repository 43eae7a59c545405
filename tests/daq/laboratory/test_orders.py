"""Jobs of every usual size, and how their thermometers are handled. Expected values are the simulator's truth."""

import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from benchmarks.jobs import errors_mK
from daq.laboratory.certificates.issuing import draft_of
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.kinds import assess
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.laboratory.work import run_job
from tests.daq.laboratory.editing import put
from tests.daq.laboratory.test_certificates import opened, values
from tests.runs import Outcome

near = pytest.approx
LAB, A = Path("lab"), "--thermometer=SPRT-A"


def furnish(tmp_path, job):
    SimulatedLaboratory.prepare(tmp_path / LAB, job, 1, ())


def ordered(name):
    return tomllib.loads((LAB / f"jobs/{name}.toml").read_text("utf-8"))


def plan(job, kind, point=None):
    assessment = assess(Laboratory(LAB), job)
    step = Step(kind=kind, thermometers=assessment.items, point=point, check=point and f"check-{point}")
    return assessment.plan(step).steps


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Ar-water", "Hg-Ga", "Hg-Ga+water-Zn", "water-Ag", "PRT-water-Sn"])
def test_every_range_ends_with_drafts_whose_uncertainty_holds_the_truth(tmp_path, name):
    result = run_job(tmp_path, name, simulate=True, seed=2)
    assert result["status"] == "complete", result
    for thermometer in result["thermometers"]:
        assert all(abs(error_mK) < 3 * at["u_mK"] for error_mK, at in errors_mK(thermometer))
        text = " ".join(opened(thermometer["certificate"])[0])
        is_sprt = not name.startswith("PRT")
        assert ("ITS-90 asks for" in text, "Standard platinum" in text, "no SPRT" in text) == (
            is_sprt,
            is_sprt,
            not is_sprt,
        )


def test_a_water_check_gives_its_drift_and_leaves_the_coefficients_and_the_due_date(tmp_path, ask):
    result = ask("job", "run", "water", "--simulate", "--seed=1")
    assert [each["step"] for each in result["steps"]] == ["water as received"]
    found, before = result["thermometers"][0], Laboratory(LAB).register.entries["SPRT-A"]
    assert (found["coefficients"], found["points"]) == ({}, [])
    assert found["r_tpw_ohm"] == near(found["truth"]["r_tpw_ohm"], abs=3e-4 * found["at"][0]["u_mK"])
    pages, tree = opened(ask("certificate", "water", A, "--approve=us")["certificates"][0])
    known = before.calibrations[0]
    drift_K = (found["truth"]["r_tpw_ohm"] / known.r_tpw_ohm - 1) / 3.98853e-3
    stated = values(tree, f"Drift since the calibration of {known.date}", "Change until its receipt")
    assert (stated[0], drift_K > 3e-4) == (near([drift_K], abs=3e-4), True)
    assert "gives no coefficients" in " ".join(pages)
    after, today = Laboratory(LAB).register.entries["SPRT-A"], datetime.now(UTC).date()
    assert after.station_keys(today) == before.station_keys(today) | {"r_tpw_ohm": found["r_tpw_ohm"]}
    assert (after.due(today), ask("lab", "check")["certificate_states"][0]["outdated"]) == (
        before.due(today),
        None,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "steps"),
    [
        (("--range=water", "--anneal"), ["water as received", "anneal"]),
        (("--range=water-Ga", "--no-anneal"), ["water as received", "Ga point", "water after Ga"]),
    ],
)
def test_an_anneal_is_the_customers_choice(tmp_path, ask, words, steps):
    furnish(tmp_path, "water")
    ask("job", "new", "mine", A, *words)
    result = ask("job", "run", "mine")
    assert (result["status"], list(dict.fromkeys(e["step"] for e in result["steps"]))) == ("complete", steps)
    assert ("No anneal was recorded" in draft_of(assess(Laboratory(LAB), "mine"), "SPRT-A")["method"]) == (
        len(steps) > 2
    )


@pytest.mark.slow
def test_each_thermometer_gets_a_current_and_a_resistor_within_the_bridges_range(tmp_path, ask):
    """The F900 ends at a ratio of 1.3, and the stations have 150 Ω."""
    for job in ("water-Ag", "PRT-water-Zn"):
        furnish(tmp_path, job)
    assert ordered("water-Ag")["measuring"]["HT-A"] == {"current_mA": 10, "resistor": "resistor-1"}
    assert ordered("PRT-water-Zn")["measuring"]["PRT-A"] == {"resistor": "resistor-300"}
    assert "anneal" not in ordered("PRT-water-Zn")
    assert "a job for each kind" in ask("job", "new", "mixed", "--range=water-Sn", A, "--thermometer=PRT-A")
    put(LAB / "stations/annealing.toml", {"limits.max_current_mA": 8})
    assert "max_current_mA: is 8 mA" in " ".join(ask("job", "status", "water-Ag")["problems"])
    ask("job", "new", "gentle", "--range=water", "--thermometer=HT-A")
    assert ordered("gentle")["measuring"]["HT-A"]["current_mA"] == 5


def test_a_thermometer_from_silver_goes_to_a_furnace_as_hot_and_is_cooled_as_the_guide_says(tmp_path, ask):
    furnish(tmp_path, "water-Ag")
    steps = plan("water-Ag", "point", "Ag")
    change = next(each.text for each in steps if each.name == "change back")
    assert change.startswith(
        "Take HT-B out, and put it at once into the annealing furnace, at 962 °C. Put check-Ag"
    )
    assert (steps[-1].site, steps[-1].target) == ("second", (480, 0.8))
    put(LAB / "jobs/water-Ag.toml", {"anneal.cool_K_per_h": 90})
    assert plan("water-Ag", "point", "Ag")[-1].target == (480, 1.5)
    put(LAB / "stations/annealing.toml", {"limits.max_slow_cooling_K_per_h": 60})
    with pytest.raises(ValueError, match=r"cooling from 970 °C at 1\.5 K/min"):
        plan("water-Ag", "anneal")
    assert "Preheat HT-A in the furnace's preheating well at 420 °C for 20 min" in " ".join(
        each.text for each in plan("water-Ag", "point", "Zn")
    )


@pytest.mark.slow
def test_no_thermometer_is_quenched_at_silver(tmp_path):
    """A quench from there would leave 40 mK."""
    result = run_job(tmp_path, "water-Ag", simulate=True, seed=3, drafts=False)
    moves_mK = [
        each["value"]
        for each in result["checks"]
        if each["name"].endswith(":Ag") and "water-step" in each["name"]
    ]
    assert (len(moves_mK), max(map(abs, moves_mK)) < 0.5) == (2, True)
    assert Outcome.of(next(tmp_path.glob("sessions/*Ag-point.sqlite"))).result["truth"]["strain_mK"] < 0.05
    method = draft_of(assess(Laboratory(tmp_path), "water-Ag"), "HT-A")["method"]
    assert "at 962 °C for 1 h after the Ag point, with cooling at 48 K/h" in method


@pytest.mark.slow
def test_isotopes_raise_the_water_reading_once_and_a_young_mantle_widens_its_uncertainty(tmp_path, ask):
    before = ask("job", "run", "water", "--simulate", "--seed=1")["thermometers"][0]
    analysis = {"deuterium_permil": -100, "oxygen_18_permil": -14}
    for is_included, raised_mK in ((False, 0.0761), (True, 0)):
        put(LAB / "register/water-cell.toml", analysis | {"calibrations.0.includes_isotopes": is_included})
        ohm = assess(Laboratory(LAB), "water").results["SPRT-A"].r_tpw_ohm
        assert (ohm / before["r_tpw_ohm"] - 1) / 3.98853e-6 == near(raised_mK, abs=1e-4)
    put(LAB / "register/water-cell.toml", {"mantle_made": datetime.now(UTC).date() - timedelta(days=181)})
    ask("job", "new", "young", "--range=water", A)
    assert ask("job", "run", "young")["thermometers"][0]["at"][0]["u_mK"] > before["at"][0]["u_mK"] + 0.03


def real_laboratory(tmp_path, job, bridge):
    """With addresses that lead nowhere, and no truth."""
    furnish(tmp_path, job)
    (LAB / "simulation.json").unlink()
    put(LAB / "register/bridge.toml", {"model": bridge})
    for number, path in enumerate(LAB.glob("stations/*.toml")):
        put(path, {"bridge.address": "no-such-bridge", "bridge.bandwidth_Hz": None})
        put(path, {"furnace.address": f"no-such-port-{number}"})


@pytest.mark.parametrize(
    ("job", "bridge"),
    [
        ("water", "F900"),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in (
                ("water-Al", "F18"),
                ("Ar-water", "microK"),
                ("water-In", "1595A"),
                ("recheck-Zn", "F900"),
            )
        ),
    ],
)
def test_a_rehearsal_runs_on_a_copy_and_leaves_the_laboratory_as_it_was(tmp_path, ask, job, bridge):
    real_laboratory(tmp_path, job, bridge)
    before = {path: path.read_bytes() for path in LAB.rglob("*.toml")}
    result = ask("job", "rehearse", job)
    assert "status" in result, result
    assert (result["status"], result["simulated"]) == ("complete", True), result
    for each in result["thermometers"]:
        known = Laboratory(LAB).register.entries[each["name"]].calibrations[0]
        assert each["r_tpw_ohm"] == near(known.r_tpw_ohm, abs=2e-5)
    assert {path: path.read_bytes() for path in before} == before
    assert [*LAB.glob("sessions/*"), *LAB.glob("jobs/*.ledger"), *LAB.glob("certificates/*")] == []
    assert not any(b"no-such" in path.read_bytes() for path in LAB.glob("rehearsal/stations/*"))
    assert "is in use" in ask("job", "rehearse", job, "--out=lab")
