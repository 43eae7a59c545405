"""A certificate as a Digital Calibration Certificate, by PTB's schema 3.3.0, with units in D-SI."""

from collections.abc import Iterable, Sequence
from importlib.metadata import version
from typing import Any
from xml.etree import ElementTree as ET

from daq.laboratory.certificates.content import Content
from thermometry.fixed_points import ZERO_CELSIUS_K

_SPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
_PROBABILITY = 0.95
_NOT_GIVEN = "not given"
Child = ET.Element | None


def _node(tag: str, *inside: Child | str, **attributes: str) -> ET.Element:
    space, _, name = tag.rpartition(":")
    element = ET.Element(f"{{{_SPACES[space or 'dcc']}}}{name}", attributes)
    for each in inside:
        if isinstance(each, str):
            element.text = each or _NOT_GIVEN  # the schema allows no empty text
        elif each is not None:
            element.append(each)
    return element


def _words(tag: str, text: str) -> ET.Element:
    return _node(tag, _node("content", text, lang="en"))


def _software(tag: str) -> ET.Element:
    # PTB's rules ask for a release that begins with a letter.
    release = _node("release", f"v{version('freezepoint')}")
    return _node(tag, _node("software", _words("name", "freezepoint"), release))


def _contact(tag: str, name: str, address: str) -> ET.Element:
    return _node(tag, _words("name", name), _node("location", _words("further", address)))


def _identifications(*rows: tuple[str, str, str]) -> ET.Element:
    return _node(
        "identifications",
        *(
            _node("identification", _node("issuer", issuer), _node("value", value), _words("name", name))
            for issuer, name, value in rows
            if value
        ),
    )


def _quantity(
    name: str, values: Sequence[float], unit: str, expanded: Sequence[tuple[float, float]] = (), ref: str = ""
) -> ET.Element:
    """One value is written as a real, and more as a list. `expanded` has each one's U and k."""
    many = "XMLList" if len(values) > 1 else ""

    def leaf(tag: str, numbers: Iterable[float]) -> ET.Element:
        return _node(f"si:{tag}{many}", " ".join(f"{number:.12g}" for number in numbers))

    sizes, factors = [size for size, _ in expanded], [k for _, k in expanded]
    size = _node(
        f"si:expandedMU{many}",
        leaf("valueExpandedMU", sizes),
        leaf("coverageFactor", factors if len(set(factors)) > 1 else factors[:1]),
        leaf("coverageProbability", [_PROBABILITY]),
    )
    uncertainty = _node(f"si:measurementUncertaintyUnivariate{many}", size) if expanded else None
    real = _node(
        "si:realListXMLList" if many else "si:real",
        leaf("value", values),
        _node(f"si:unit{many}", unit),
        uncertainty,
    )
    attributes = {"refType": ref} if ref else {}
    return _node("quantity", _words("name", name), real, **attributes)


def _result(name: str, *data: Child, about: Sequence[str] = (), **attributes: str) -> ET.Element:
    description = _words("description", "; ".join(about)) if about else None
    return _node("result", _words("name", name), description, _node("data", *data), **attributes)


def _ohms(name: str, row: dict[str, Any], key: str = "ohm") -> ET.Element:
    return _quantity(name, [row[key]], r"\ohm", [(row["expanded_ohm"], row["k"])])


def _budget(name: str, row: dict[str, Any]) -> ET.Element:
    sizes_mK = {term: u_mK for term, u_mK in row["terms_mK"].items() if u_mK is not None} | {
        "Combined": row["u_mK"]
    }
    terms = (_quantity(term, [round(1e-3 * u_mK, 7)], r"\kelvin") for term, u_mK in sizes_mK.items())
    return _result(f"Standard uncertainties at {name}", *terms)


def _against_t90(rows: list[dict[str, Any]], *more: Child) -> ET.Element:
    t90s_K = [row["t90_C"] + ZERO_CELSIUS_K for row in rows]
    expanded_w = [(row["expanded_w"], row["k"]) for row in rows]
    return _node(
        "list",
        _quantity("T90", t90s_K, r"\kelvin", ref="basic_referenceValue"),
        _quantity(
            "W at zero current", [row["w"] for row in rows], r"\one", expanded_w, "basic_measuredValue"
        ),
        _quantity(
            "Expanded uncertainty of W, as a temperature",
            [1e-3 * row["expanded_mK"] for row in rows],
            r"\kelvin",
        ),
        *more,
    )


def _results(content: Content) -> Iterable[ET.Element]:
    current, points, table = f"{content['current_mA']:g} mA", content["points"], content["table"]
    equations = [f"{each['range']}: {each['text']}" for each in content["equations"]]
    end = content["waters"][-1]
    for which, key, ohm in (
        ("zero current", "coefficients", "ohm"),
        (current, "coefficients_at_current", "ohm_at_current"),
    ):
        if content[key]:
            sizes = (_quantity(name, [value], r"\one") for name, value in content[key].items())
            water = _ohms("R(water)", end, ohm)
            yield _result(
                f"Coefficients at {which}", water, *sizes, about=equations, refType="gp_coefficients"
            )
    yield _result("R(water) at zero current", *(_ohms(each["when"], each) for each in content["waters"]))
    for point in points:
        sizes_by_unit = [
            ("R at zero current", point["ohm"], r"\ohm"),
            ("R(water) by which it was divided", point["water_ohm"], r"\ohm"),
            (f"W at {current}", point["w_at_current"], r"\one"),
        ]
        if point["self_heating_mK"] is not None:
            sizes_by_unit.append(("Self-heating", 1e-3 * point["self_heating_mK"], r"\kelvin"))
        more = [_quantity(name, [value], unit) for name, value, unit in sizes_by_unit if value is not None]
        more += (
            [_quantity("Immersion", [point["depth_m"]], r"\metre", ref="gp_immersionDepth")]
            if point["depth_m"]
            else []
        )
        yield _result(f"Fixed point {point['point']}", _against_t90([point], *more))
    yield from [_result("W against T90", _against_t90(table))] if table else ()
    for each in content["earlier"]:
        yield _result(
            f"Drift since the calibration of {each['date']}",
            _quantity("R(water) then", [each["r_tpw_ohm"]], r"\ohm"),
            _quantity("Change until its receipt", [round(1e-3 * each["since_mK"], 6)], r"\kelvin"),
        )
    yield _budget("water", end)
    yield from (_budget(point["point"], point) for point in points)


def _results_of_a_cell(content: Content) -> Iterable[ET.Element]:
    def kelvins(name: str, value_K: float, sizes: dict[str, Any], ref: str = "") -> ET.Element:
        return _quantity(name, [value_K], r"\kelvin", [(1e-3 * sizes["expanded_mK"], sizes["k"])], ref)

    result = content["result"]
    yield _result(
        "Assigned value",
        _quantity(
            "T90 of the fixed point",
            [content["point_C"] + ZERO_CELSIUS_K],
            r"\kelvin",
            ref="basic_nominalValue",
        ),
        kelvins("T90 of the cell", result["t90_C"] + ZERO_CELSIUS_K, result, "basic_measuredValue"),
        kelvins("Correction: the fixed point less the cell", 1e-3 * result["correction_mK"], result),
        about=[content["meaning"]],
    )
    if apart := result.get("difference"):
        yield _result("Comparison", kelvins(f"The cell less {apart['reference']}", 1e-3 * apart["mK"], apart))
    yield _budget(content["metal"], result | {"terms_mK": content["terms_mK"]})


def _statement(name: str, text: str, *more: Child) -> ET.Element:
    return _node("statement", _words("name", name), _words("declaration", text), *more)


def _statements(content: Content) -> Iterable[ET.Element]:
    if content["simulated"]:
        yield _statement("Simulated", content["simulated"])
    if content["draft"]:
        yield _statement("Draft", "DRAFT: not approved, and not a certificate")
    if content["replaces"]:
        yield _statement(
            "Reissue", f"This replaces certificate {content['replaces']}: {content['why_replaced']}"
        )
    for check in content["checks"]:
        yield _statement("Limit", check["text"], _node("conformity", "pass" if check["passed"] else "fail"))
    yield from (_statement("Basis of the value", text) for text in content.get("basis", ()))
    for name, key in (
        ("Departure from the method", "departures"),
        ("Uncertainty budget", "budget_notes"),
        ("Statement", "statements"),
        ("Lacking", "lacking"),
    ):
        yield from (_statement(name, text) for text in content[key])
    for each in content["sessions"]:
        of_file = f", SHA-256 {each['sha256']}" if each["sha256"] else ""
        of_records = f"; SHA-256 of its records {each['records_sha256']}" if each["records_sha256"] else ""
        yield _statement("Session", f"{each['step']}: {each['file']}{of_file}{of_records}")
    if heading := content["laboratory"]["wording"]["heading"]:
        yield _statement("Laboratory", heading)


def _administrative(content: Content) -> ET.Element:
    laboratory, customer, item = content["laboratory"], content["customer"], content["item"]
    replaced = content["replaces"] and _node(
        "reportAmendedSubstituted",
        _node("typeOfChange", "substituted"),
        _node("replacedUniqueIdentifier", content["replaces"]),
    )
    core = _node(
        "coreData",
        _node("countryCodeISO3166_1", laboratory["country"] or "ZZ"),
        *(_node(tag, "en") for tag in ("usedLangCodeISO639_1", "mandatoryLangCodeISO639_1")),
        _node("uniqueIdentifier", content["number"]),
        _identifications(
            ("calibrationLaboratory", "Job", content["job"]), ("customer", "Order", customer["order"])
        ),
        _node("receiptDate", content["received"]),
        _node("beginPerformanceDate", content["began"]),
        _node("endPerformanceDate", content["ended"]),
        _node("performanceLocation", "laboratory"),
        _node("issueDate", content["issued"]) if content["issued"] else None,
        replaced,
    )
    calibrated = _node(
        "item",
        _words("name", item["title"]),
        _words("description", item["condition"]),
        _node("manufacturer", _words("name", item["maker"])),
        _node("model", item["model"]),
        _identifications(
            ("manufacturer", "Serial number", item["serial"]), ("calibrationLaboratory", "Name", item["name"])
        ),
    )
    signer = _node("person", _words("name", content["approved_by"] or "not yet approved"))
    return _node(
        "administrativeData",
        _software("dccSoftware"),
        core,
        _node("items", calibrated),
        _node("calibrationLaboratory", _contact("contact", laboratory["name"], laboratory["address"])),
        _node(
            "respPersons", _node("respPerson", signer, _node("mainSigner", str(not content["draft"]).lower()))
        ),
        _contact("customer", customer["name"], customer["address"]),
        _node("statements", *_statements(content)),
    )


def _condition(name: str, data: ET.Element) -> ET.Element:
    return _node("influenceCondition", _words("name", name), _node("data", data))


def as_xml(content: Content) -> bytes:
    for prefix, space in _SPACES.items():
        ET.register_namespace(prefix, space)
    equipment = [
        _node(
            "measuringEquipment",
            _words("name", f"{each['kind']} {each['name']}"),
            _words(
                "description", "Calibrated on {calibrated} by {by}, certificate {certificate}".format(**each)
            ),
            _identifications(
                ("calibrationLaboratory", "Name", each["name"]), ("manufacturer", "Serial", each["serial"])
            ),
        )
        for each in content["equipment"]
    ]
    method = _node(
        "usedMethod",
        _words("name", "Fixed points"),
        _words("description", content["method"]),
        _node("norm", "ITS-90"),
    )
    current, results = content["current_mA"], _results_of_a_cell if content["kind"] == "cell" else _results
    measurement = _node(
        "measurementResult",
        _words("name", "Calibration on ITS-90"),
        _node("usedMethods", method),
        _software("usedSoftware"),
        _node("measuringEquipments", *equipment) if equipment else None,
        _node(
            "influenceConditions",
            current
            and _condition(
                "Measuring current", _quantity("I", [1e-3 * current], r"\ampere", ref="gp_current")
            ),
            _condition("Room", _words("text", content["laboratory"]["conditions"])),
        ),
        _node("results", *results(content)),
    )
    root = _node(
        "digitalCalibrationCertificate",
        _administrative(content),
        _node("measurementResults", measurement),
        schemaVersion="3.3.0",
    )
    ET.indent(root)
    return bytes(ET.tostring(root, encoding="utf-8", xml_declaration=True))
