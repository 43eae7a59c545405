"""Whatever is edited during a job and after it, the certificate tells what the simulator saw, or is refused."""

import math
from collections import defaultdict
from random import Random

import pytest

from daq.laboratory.certificates.issuing import draft_of
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs import decisions
from daq.laboratory.jobs.record import up_to_date
from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.laboratory.work import run_job
from simulators.physics.thermometer import Thermometer
from tests.daq.laboratory.editing import put
from thermometry.errors import InputError
from thermometry.its90 import Calibration

JOB, NAME, INDIUM_C = "water-In", "SPRT-A", 156.5985
PER_MK, WATER_PER_MK = 3.801024e-6, 3.98853e-6
EDITS = [
    ("jobs/water-In", "anneal.at_C", [450, 460, 490]),
    ("jobs/water-In", "anneal.for_h", [1, 2, 3]),
    ("jobs/water-In", "water_rule", ["after", "mean", "final"]),
    ("jobs/water-In", "limits.water_step_mK", [1e-5, 3]),
    ("jobs/water-In", "limits.least_w_gallium", [1.1, 1.2]),
    ("jobs/water-In", "customer.name", ["One", "Another"]),
    ("register/resistor", "calibrations.0.ohm", [99.999, 100.002]),
    ("register/In-cell", "depth_m", [0.1, 0.3]),
    ("register/In-cell", "calibrations.0.t90_C", [156.5965, 156.6]),
    ("register/In-cell", "uncertainty", [[{"name": "Heat flux", "u_mK": 2}]]),
    ("stations/indium", "bridge.current_mA", [0.5, 1]),
    ("stations/annealing", "bridge.current_mA", [0.5, 1]),
    ("stations/indium", "uncertainty", [[{"name": "Heat flux", "u_mK": 3}]]),
]


class Log:
    """Of the simulated thermometer: its time at each temperature, and its lowest current in each cell."""

    def __init__(self, monkeypatch, r_tpw_ohm):
        self.runs, step = [], Thermometer.step

        def logged(thermometer, dt_s, well, i_mA):
            step(thermometer, dt_s, well, i_mA)
            if thermometer.spec.r_tpw_ohm == r_tpw_ohm:
                self.runs[-1]["hours"][round(thermometer.state.t_C)] += dt_s / 3600
                self.runs[-1]["mA"][round(i_mA, 2)] += dt_s

        monkeypatch.setattr(Thermometer, "step", logged)

    def begin(self, title):
        self.runs.append({"title": title, "hours": defaultdict(float), "mA": defaultdict(float)})

    def anneals(self):
        own = (each["hours"] for each in self.runs if "anneal of" in each["title"] and NAME in each["title"])
        return [
            max(((t_C, h) for t_C, h in hours.items() if t_C > 400), key=lambda pair: pair[1])
            for hours in own
        ]

    def current_mA(self, title):
        found = next(each["mA"] for each in reversed(self.runs) if title in each["title"])
        return max(found.keys() - {0}, key=found.get)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]
)
def test_the_certificate_tells_what_was_done_or_is_refused(tmp_path, monkeypatch, seed):
    random, folder, edited, failed = Random(seed), tmp_path / "lab", {}, set()
    simulated = SimulatedLaboratory.prepare(folder, JOB, seed, ())
    true, depth_m = simulated._truth.thermometer(NAME), Laboratory(folder).register.entries["In-cell"].depth_m
    log = Log(monkeypatch, true.r_tpw_ohm)

    def edit(title=None):
        for file, key, values in random.sample(EDITS, 3):
            edited[file, key] = random.choice(values)
            put(folder / f"{file}.toml", {key: edited[file, key]})
        if title:
            log.begin(title)

    for last_round in (False, True):
        while (result := run_job(folder, JOB, tell=edit, drafts=False))["status"] != "complete":
            assert result["failures"], result
            with pytest.raises(InputError):
                draft_of(up_to_date(Laboratory(folder), JOB), result["failures"][0]["thermometers"][0])
            for check in result["failures"]:
                failed |= {check["text"]} if NAME in check["thermometers"] else set()
                decisions.accept(up_to_date(Laboratory(folder), JOB), check["name"], "us", "It is a test.")
        if not last_round:
            edit()
    if (assessment := up_to_date(Laboratory(folder), JOB)).state.unexplained:
        assert "a reason for the amendment" in draft_of(assessment, NAME)["lacking"][0]
        decisions.amend(Laboratory(folder), JOB, "us", "It is a test.")
    content = draft_of(up_to_date(Laboratory(folder), JOB), NAME)
    told, (point,), water = " ".join(content["departures"]), content["points"], content["waters"][-1]

    assert content["lacking"] == []
    for at_C, for_h in log.anneals():
        assert f"at {at_C} °C for {round(for_h)} h" in content["method"]
    assert all(text.partition(" by ")[0] in told for text in failed)
    job = assessment.state.job
    for key, now, usual in (
        ("anneal.at_C", job.anneal.at_C, 475),
        ("limits.water_step_mK", job.limits.water_step_mK, 0.3),
    ):
        assert now == usual or f"{key} from {usual} to" in told
    assert ("ITS-90 asks" in content["checks"][-1]["text"]) == (job.limits.least_w_gallium == 1.11807)
    assert (point["current_mA"], content["current_mA"]) == (
        log.current_mA("In point"),
        log.current_mA("water after"),
    )

    # What the register now claims, less what is true, must show in the results one for one.
    register, truth = Laboratory(folder).register.entries, simulated.truth(assessment.state, NAME)
    cell, ohm = register["In-cell"], register["resistor"].calibrations[0].ohm
    warmer_mK = 1e3 * (simulated._truth.cell("In").now_C - cell.calibrations[0].t90_C) + 3.3 * (
        depth_m - cell.depth_m
    )
    true_w = Calibration(1, truth["a"], truth["b"], truth["c"]).resistance_ohm(INDIUM_C)
    ice = simulated._truth.cell("H2O")
    w = (true_w + warmer_mK * PER_MK) / (1 + 1e3 * (ice.then_C - ice.assigned_C) * WATER_PER_MK)
    assert point["w"] == pytest.approx(w, abs=0.25 * PER_MK)
    last_digit = 10.0 ** (math.floor(math.log10(point["expanded_w"])) - 1)
    heating_mK = 1e3 * true.self_heating_K * content["current_mA"] ** 2
    assert point["w_at_current"] - point["w"] == pytest.approx(
        heating_mK * (PER_MK - w * WATER_PER_MK), abs=0.1 * PER_MK + last_digit
    )
    assert water["ohm"] == pytest.approx(truth["r_tpw_ohm"] * ohm / 100, rel=1.5e-6)
    assert [row["ohm"] for row in content["equipment"] if row["ohm"]] == [ohm]
    own_mK = [terms[0]["u_mK"] for (_, key), terms in edited.items() if key == "uncertainty"]
    assert point["terms_mK"]["Heat flux"] ** 2 == pytest.approx(sum(each**2 for each in own_mK) or 0.02**2)
