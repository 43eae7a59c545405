"""A calibration in words, with the lines for the station file."""

from collections.abc import Iterator, Mapping
from typing import Any

from daq.text import rounded_text


def _coefficient_lines(result: Mapping[str, Any]) -> Iterator[str]:
    if (fitted := result["coefficients"]) is None:
        yield from ("", "These points cannot all be right, so no coefficients are given.")
        return
    yield from ("", "As a certificate names them:")
    yield from (f"  {name}: {value:.8e}" for name, value in result["certificate_coefficients"].items())
    if known := [each for each in result["at"] if each["u_mK"] is not None]:
        yield from (
            "",
            "Standard uncertainty in mK, from the points, sub-range inconsistency and type 3, and in all:",
        )
        yield from (
            "  {t90_C:9.3f} °C {u_points_mK:8.3f} {u_sub_range_mK:8.3f} {u_type_3_mK:8.3f} {u_mK:8.3f}".format(
                **each
            )
            + f"   U = {rounded_text(each['expanded_mK'], each['expanded_mK'])} (k = {each['k']:.3g})"
            for each in known
        )
    yield from ("", "For the station file, under [thermometer]:")
    yield f"r_tpw_ohm = {result['r_tpw_ohm']:.9f}" if result["r_tpw_ohm"] else "# r_tpw_ohm was not given"
    # Zeros too, so that no coefficient of an earlier calibration is left standing.
    yield from (f"{name} = {fitted.get(name, 0.0):.8e}" for name in "abcd" if "a" in fitted)
    yield from (f"{name} = {value:.8e}" for name, value in fitted.items() if len(name) > 1)


def describe(result: Mapping[str, Any]) -> str:
    lines = [f"Range {' and '.join(result['ranges'])}{' (SIMULATED)' if result['simulated'] else ''}"]
    for point in result["points"]:
        unfitted = not point["used"] and point["residual_mK"] is not None
        check = f"  not fitted; reads {point['residual_mK']:+.2f} mK" if unfitted else ""
        lines.append(f"  W({point['point']}) = {point['w']:.9f}{check}")
    lines += [f"  Water point: {result['water_point']}", ""]
    lines.append(f"Acceptance as an SPRT, for which either Ga or Hg will do: {result['acceptance']}")
    lines += [f"  {each['criterion']:<18}{each['result']}" for each in result["criteria"]]
    notes = [f"Note: {warning}" for warning in result["warnings"]]
    return "\n".join([*lines, *_coefficient_lines(result), *([""] if notes else []), *notes])
