"""Handing each reading to the analysis, and recording what the cell has taught about the bench."""

from sequences.engine.cycle.site import SiteState
from sequences.engine.cycle.state import RunState
from sequences.entries import Learned, Phase, Sample, Warned
from sequences.equipment import Thermometer
from thermometry.detection.cell import Detection

NEWS_K = 0.03  # a smaller change in the furnace's error is not worth a record
NOTABLE_FURNACE_K = 3.0
ROUGH_K = 0.5  # the start of a melt may lie this far below the liquidus
MISSING_COEFFICIENTS_K = 0.3  # the most that an SPRT's deviation from the reference function comes to


def absorb(run: RunState, sample: Sample) -> list[Detection]:
    """Hand a sample to the analysis: live, or from the record when a run is resumed."""
    if sample.state == "out":
        run.recent_ohm.clear()
    if sample.state not in ("ok", "aside") or sample.t90_C is None:
        return []
    run.recent_ohm.append((sample.t_s, sample.ohm or 0.0))
    site = run.sites.get(sample.place) if sample.state == "ok" else None
    if not site:
        return []
    found = site.detect(sample.t_s, sample.t90_C, run.progress, sample.place)
    for other in run.sites.values() if found else ():
        if other.seeking:  # the same thermometer, in a cell of the same metal
            other.estimator.know_liquidus(site.liquidus_C)
    return found


def announce(run: RunState, name: str, detections: list[Detection]) -> None:
    if not (site := run.sites.get(name)):
        return
    if site.sensor_errors:
        _note_errors(run, name, site, [detection.name for detection in detections])
    for phase, at_s, t90_C in detections:
        run.note(Phase(site=name, name=phase, at_s=at_s, t90_C=t90_C, peak_C=site.estimator.peak_C))


def _note_errors(run: RunState, name: str, site: SiteState, phases: list[str]) -> None:
    assert site.sensor_errors
    if (thermometer_K := site.thermometer_error_K) is None:
        return
    arrest, known, furnace_K = (
        site.estimator.first_arrest,
        run.progress.learned.get(name),
        site.furnace_error_K,
    )
    settled = "molten" in phases or "plateau" in phases
    if known:
        news = (
            (arrest is not None and arrest.seen_s != (known.arrest and known.arrest.seen_s))
            or (furnace_K is not None and abs(furnace_K - _or_far(known.furnace_error_K)) > NEWS_K)
            or (settled and abs(thermometer_K - known.thermometer_error_K) > NEWS_K / 10)
        )
    else:
        news = arrest is not None or furnace_K is not None or settled
    if news:
        target, u_K = run.progress.targets.get(name), site.sensor_errors.u_furnace_error_K
        run.note(
            Learned(
                site=name,
                thermometer_error_K=round(thermometer_K, 3) + 0.0,
                furnace_error_K=None if furnace_K is None else round(furnace_K, 2) + 0.0,
                u_furnace_error_K=None if u_K is None else round(u_K, 3),
                offset_K=round(target.setpoint_C + (furnace_K or 0.0) - site.fixed_point_C, 4)
                if target
                else None,
                arrest=arrest,
            )
        )
        if (
            furnace_K
            and abs(furnace_K) > NOTABLE_FURNACE_K
            and ("furnace_error", name) not in run.progress.warned
        ):
            off = f"{abs(furnace_K):.1f} K {'hotter' if furnace_K > 0 else 'colder'}"
            run.warn(
                "furnace_error", f"the furnace is {off} than it shows; have its control sensor checked", name
            )
    if settled or site.estimator.phase == "plateau" or (news and abs(thermometer_K) > ROUGH_K):
        judge_thermometer(run, 1, thermometer_K, name)


def _or_far(value_K: float | None) -> float:
    return 1e3 if value_K is None else value_K


def judge_thermometer(run: RunState, number: int, error_K: float, site: str) -> None:
    """Warn, once, of a thermometer that reads the fixed point further off than a calibrated one can."""
    thermometer = run.setup.thermometers[number - 1]
    if abs(error_K) <= thermometer.explained_K or number in run.progress.uncalibrated:
        return
    text = (
        f"{thermometer.name} reads the fixed point {abs(error_K):.2f} K too {'high' if error_K > 0 else 'low'}, "
        f"so its temperatures are NOT CALIBRATED. {_likely_keys(run, thermometer, error_K, site)}"
    )
    run.note(
        Warned(cause="thermometer_error", text=text, site=site, thermometer=number, error_K=round(error_K, 3))
    )


def _likely_keys(run: RunState, thermometer: Thermometer, error_K: float, site: str) -> str:
    if thermometer.type != "SPRT":
        return "Its voltages are good. Check its type and junction_C in the station file."
    calibration, fixed_C = thermometer.calibration, run.sites[site].fixed_point_C
    fitting_ohm = calibration.r_tpw_ohm * calibration.resistance_ohm(fixed_C + error_K)
    fitting_ohm /= calibration.resistance_ohm(fixed_C)
    keys = [
        f"its r_tpw_ohm ({calibration.r_tpw_ohm:g}; about {fitting_ohm:.4f} would fit)",
        "its coefficients a, b and c",
    ]
    if abs(error_K) < MISSING_COEFFICIENTS_K:
        keys.reverse()
    return f"Its resistances are good. In the station file, check {', '.join(keys)}, and the standard resistor's value."
