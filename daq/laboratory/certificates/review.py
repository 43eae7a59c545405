"""Whether what an issued certificate states still follows from its sessions and from today's register."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from daq.laboratory.certificates.cells import result_of
from daq.laboratory.certificates.content import equipment_of
from daq.laboratory.certificates.roll import Certificate, Roll
from daq.laboratory.certificates.thermometers import points_of
from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs.cells.assessment import CellAssessment
from daq.laboratory.jobs.cells.state import CellState
from daq.laboratory.jobs.kinds import state_of
from daq.laboratory.jobs.state import AnyState
from daq.laboratory.jobs.thermometers.results import Results
from daq.results.model.measurements import Measurement
from daq.results.model.model import per_mK
from thermometry.coefficients import COEFFICIENTS, from_certificate
from thermometry.errors import InputError
from thermometry.its90 import Calibration

_LEAST_MK = 0.005  # less is not printed
_CITED = ("name", "calibrated", "certificate")


def _apart_mK(results: Results, then: Mapping[str, float], now: Mapping[str, float]) -> tuple[float, float]:
    """The largest change in the temperature that one W gives, and where it is."""
    old, new = (Calibration(1.0, **each) for each in (then, now))
    moves = (
        (1e3 * (old.resistance_ohm(t90_C) - new.resistance_ohm(t90_C)) / new.ohm_per_K(t90_C), t90_C)
        for t90_C in results.temperatures_C(10.0)
    )
    return max(moves, key=lambda pair: abs(pair[0]))


def _recalibrated(
    state: AnyState, readings: Sequence[Measurement], record: Mapping[str, Any]
) -> Iterator[str]:
    cited = {tuple(row[key] for key in _CITED) for row in record["content"]["equipment"]}
    for row in equipment_of(state, readings, record["thermometer"]):
        if tuple(" ".join(row[key].split()) if row[key] else row[key] for key in _CITED) not in cited:
            yield f"{row['name']} now has the calibration {row['certificate'] or 'that is'} of {row['calibrated']}"


def _of_a_cell(assessment: CellAssessment, certificate: Certificate) -> dict[str, Any]:
    state, record, value = (
        assessment.state,
        certificate.record,
        assessment.values.get(certificate.thermometer),
    )
    if assessment.problems or not value or value.mK is None:
        raise InputError(
            next(iter(assessment.problems), f"job {state.name} no longer has all of its plateaus")
        )
    moved_mK, texts = 1e3 * (value.t90_C - record["calibration"]["t90_C"]), []
    if abs(moved_mK) >= _LEAST_MK:
        texts.append(f"its value moves by {moved_mK:+.3f} mK")
    texts += _recalibrated(state, assessment.results.readings(), record)
    was_mK, now_mK = (
        e["expanded_mK"]
        for e in (record["content"]["result"], result_of(value, state.laboratory.particulars()))
    )
    if now_mK > was_mK:
        texts.append(f"U grows from {was_mK:g} to {now_mK:g} mK")
    return {"outdated": "; ".join(texts) or None, "moved_mK": moved_mK}


def _others(state: AnyState, results: Results, record: Mapping[str, Any], moved_mK: float) -> Iterator[str]:
    content = record["content"]
    if (then := content["coefficients_at_current"]) and (now := results.coefficients_at_current):
        warmed_mK, _ = _apart_mK(results, from_certificate(then), now)
        if abs(warmed_mK - moved_mK) >= _LEAST_MK:
            yield f"at the measuring current they move by up to {warmed_mK:+.2f} mK"
    yield from _recalibrated(state, results.course.readings(), record)
    stated_mK = {row["point"]: row["expanded_mK"] for row in content["points"]}
    for row in points_of(results, state.laboratory.particulars()) if "ledger" in record else ():
        if row["expanded_mK"] > (was_mK := stated_mK.get(row["point"], 0.0)):
            yield f"U at {row['point']} grows from {was_mK:g} to {row['expanded_mK']:g} mK"


def _moved(laboratory: Laboratory, history: History, certificate: Certificate) -> dict[str, Any]:
    record = certificate.record
    if isinstance(state := state_of(laboratory, certificate.job, history, record.get("ledger")), CellState):
        return _of_a_cell(CellAssessment(state), certificate)
    if (
        certificate.thermometer not in state.courses
        or not (results := Results(state, certificate.thermometer)).is_whole
    ):
        raise InputError(next(iter(state.problems), f"job {state.name} no longer has all of its points"))
    issued = record["calibration"]
    moved_mK, at_C = _apart_mK(
        results, {key: issued[key] for key in issued.keys() & COEFFICIENTS}, results.coefficients
    )
    share = results.r_tpw_ohm / issued["r_tpw_ohm"] - 1
    water_mK, texts = share / per_mK("H2O"), []
    if abs(moved_mK) >= _LEAST_MK:
        texts.append(f"its temperatures move by up to {moved_mK:+.3f} mK, at {at_C:g} °C")
    if abs(water_mK) >= _LEAST_MK:
        texts.append(f"its R(water) moves by {1e6 * share:+.2f} ppm, or {water_mK:+.3f} mK")
    texts += _others(state, results, record, moved_mK)
    return {"outdated": "; ".join(texts) or None, "moved_mK": moved_mK, "water_moved_mK": water_mK}


def reviewed(laboratory: Laboratory, history: History, job: str | None = None) -> list[dict[str, Any]]:
    """Each certificate, oldest first. A valid one is worked out again, from its job as it then stood."""
    found = []
    for each in (e for e in Roll(laboratory).certificates.values() if job in (None, e.job)):
        row: dict[str, Any] = {
            key: getattr(each, key) for key in ("number", "job", "thermometer", "status", "mark")
        }
        row |= dict.fromkeys(("outdated", "moved_mK", "water_moved_mK"))
        try:
            row |= _moved(laboratory, history, each) if each.status == "valid" else {}
        except (InputError, ValueError, KeyError, TypeError, AttributeError) as error:
            row["outdated"] = f"it cannot be worked out again: {error}"
        remark = f"OUTDATED: {row['outdated']}" if row["outdated"] else each.mark or "valid"
        found.append(row | {"text": f"Certificate {each.number}, of {each.thermometer}: {remark}"})
    return found
