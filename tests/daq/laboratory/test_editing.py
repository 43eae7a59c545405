import tomllib

import pytest

from daq.laboratory.editing.files import Editor
from daq.laboratory.folder import Laboratory
from daq.laboratory.starting import real_bench
from daq.station.examples import template_text
from daq.station.particulars import Particulars
from sequences.inputs.textfile import confined_to
from sequences.inputs.validation import FieldError
from thermometry.errors import InputError

NEW = {
    "name": "Zinc, room 2",
    **dict.fromkeys(("bridge", "resistor", "furnace", "cell"), "on"),
    "bridge.model": "F900",
    "bridge.address": "GPIB0::4::INSTR",
    "resistor.ohm": "99,99954",
    "resistor.calibrated": "2026-01-31",
    "thermometer.r_tpw_ohm": "25.54310",
    "thermometer.a": "−1.6e-4",
    "thermometer.max_C": "680",
    "furnace.model": "9114",
    "furnace.address": "COM3",
    "cell.metal": "Zn",
    "cell.depth_m": ".17",
}
BY_HAND = """# Bench of room 2, 25 µΩ
name = 'old'   # since 2019
furnace = { model = "eurotherm-3200", address = "COM7", max_C = 700, zones = [{ unit = 2 }, { unit = 3 }] }

[bridge]
model = "f900"
address = "GPIB0::4::INSTR"
u_ratio = 2e-8  # from the RBC
[bridge.dialect]
trigger = ""  # ours needs none

[thermometer]
r_tpw_ohm = 25.543_10
a8 = -1.6e-4
max_C = 680
owner = "the # institute"

[resistor]
ohm = 100.000_12
[[other_thermometers]] # the spare
name = "B"
r_tpw_ohm = 25.1
max_C = 480
[[other_thermometers]]
name = "C"
r_tpw_ohm = 25.2
max_C = 480
[broker]
url = "mqtt://lab:swordfish@localhost"
password = "swordfish"  # ask before changing
[alerts]
urls = ["mailto://lab:swordfish@localhost"]
[shelf]
row = 3
"""


@pytest.fixture
def laboratory(tmp_path):
    with confined_to(tmp_path / "lab"):
        yield Laboratory.create(tmp_path / "lab", Particulars())


def written(laboratory, text, encoding="utf-8"):
    (path := laboratory.folder / "stations" / "old.toml").write_bytes(text.encode(encoding))
    return path


def as_shown(editor):
    """What a browser sends for a form that was not touched."""
    typed = {group.name: "on" * group.offered for group in editor.form.walk() if group.optional}
    return typed | {field.name: field.text for group in editor.form.walk() for field in group.fields}


def save(laboratory, name, changes, kind="station"):
    editor = Editor(laboratory, kind, name)
    return editor.save(as_shown(editor) | changes)


def test_a_new_bench_is_an_ordinary_file_with_only_what_was_typed(laboratory):
    path = save(laboratory, None, NEW)
    station = real_bench(laboratory, "Zinc_room_2")
    assert (station.resistor.ohm, station.thermometer.a, station.cell.depth_m) == (99.99954, -1.6e-4, 0.17)
    assert "r_tpw_ohm = 25.54310\n" in path.read_text()
    assert tomllib.loads(path.read_text()).keys() == {
        "format",
        "name",
        "bridge",
        "resistor",
        "thermometer",
        "furnace",
        "cell",
    }


@pytest.mark.parametrize(
    ("field", "text", "why"),
    [
        ("thermometer.r_tpw_ohm", "25,5", "nominal"),
        ("thermometer.r_tpw_ohm", "", "missing"),
        ("thermometer.r_tpw_ohm", "25,543", "decimals or thousands"),
        ("resistor.ohm", "100 Ω", "without a unit"),
        ("resistor.calibrated", "31.01.2026", "year first"),
        ("cell.depth_m", "17", "0.5"),
        ("furnace.address", "third port", "not understood"),
        ("furnace.address", "", "missing"),
        ("furnace.baud", "24.5", "whole"),
        ("bridge.current_mA", "50", "mA"),
        ("bridge.visa_library", "/elsewhere/visa.so", "choices"),
        ("bridge.model", "../../other.toml", "choices"),
        ("cell.assay", "../../assay.csv", "inside"),
        ("name", "", "missing"),
    ],
)
def test_a_fault_stands_beside_its_field_and_nothing_is_written(laboratory, field, text, why):
    with pytest.raises(FieldError) as refused:
        save(laboratory, None, NEW | {field: text})
    assert why in refused.value.causes[tuple(field.split("."))]
    assert laboratory.station_names() == []


def test_a_name_in_use_is_refused_in_any_case(laboratory):
    save(laboratory, None, NEW)
    with pytest.raises(FieldError) as refused:
        save(laboratory, None, NEW | {"name": "zinc room 2"})
    assert "taken" in refused.value.causes["name",]


@pytest.mark.parametrize(("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8"), ("\r\n", "utf-8-sig")])
def test_only_what_was_changed_changes(laboratory, newline, encoding):
    path = written(laboratory, BY_HAND.replace("\n", newline), encoding)
    assert Editor(laboratory, "station", "old").unknown == ["shelf", "thermometer.owner"]
    save(laboratory, "old", {"bridge.u_ratio": "3e-8", "thermometer.a8": "-1.7e-4"})
    expected = BY_HAND.replace("2e-8", "3e-8").replace("1.6e-4", "1.7e-4")
    assert path.read_bytes().decode() == expected.replace("\n", newline)


def test_parts_come_and_go_and_their_comments_stay(laboratory):
    path = written(laboratory, BY_HAND)
    third = {
        "other_thermometers.3": "on",
        "other_thermometers.3.r_tpw_ohm": "25.3",
        "other_thermometers.3.max_C": "hot",
    }
    changes = third | dict.fromkeys(("other_thermometers.0", "furnace.zones.0", "bridge.dialect"), "")
    changes |= dict.fromkeys(("remove:shelf", "remove:thermometer.owner", "remove:broker.password"), "on")
    changes |= {
        "outputs.gas": "on",
        "outputs.gas.model": "rts",
        "outputs.gas.address": "COM5",
        "cycle_s": "5",
    }
    with pytest.raises(FieldError) as refused:
        save(laboratory, "old", changes)
    assert list(refused.value.causes) == [("other_thermometers", 3, "max_C")]
    save(laboratory, "old", changes | {"other_thermometers.3.max_C": "500", "limits.max_C": "450"})
    station = laboratory.station("old")
    assert [each.r_tpw_ohm for each in station.other_thermometers] == [25.2, 25.3]
    assert ([zone.unit for zone in station.furnace.zones], station.bridge.dialect, list(station.outputs)) == (
        [3],
        {},
        ["gas"],
    )
    assert (station.cycle_s, station.limits.max_C, station.broker.password) == (5, 450, None)
    assert "swordfish" in station.alerts.urls[0].get_secret_value()
    assert all(
        each in path.read_text("utf-8")
        for each in ("# the spare", "# ours needs none", "# ask before changing")
    )


def test_the_examples_of_init_are_asked_for_and_do_not_run(laboratory):
    written(laboratory, template_text())
    with pytest.raises(InputError, match="example"):
        real_bench(laboratory, "old")
    with pytest.raises(FieldError) as refused:
        save(laboratory, "old", {})
    assert {place[-1] for place in refused.value.causes} == {"ohm", "r_tpw_ohm", "max_C", "depth_m"}
    own = {
        "resistor.ohm": "100.0",
        "thermometer.r_tpw_ohm": "25.5000",
        "thermometer.max_C": "480",
        "cell.depth_m": "0.17",
    }
    save(laboratory, "old", own)
    assert real_bench(laboratory, "old").resistor.ohm == 100


def test_a_file_that_changed_meanwhile_is_not_overwritten(laboratory):
    path = written(laboratory, BY_HAND)
    version = Editor(laboratory, "station", "old").version
    path.write_text(BY_HAND + "# newer\n", "utf-8")
    with pytest.raises(InputError, match="has been changed"):
        save(laboratory, "old", {"version": version})


def test_an_entry_of_the_register_can_be_made_and_named_in_a_bench(laboratory):
    calibration = {
        "calibrations.0": "on",
        "calibrations.0.date": "2026-01-02",
        "calibrations.0.r_tpw_ohm": "25.48",
    }
    save(laboratory, None, {"name": "S/N 1234", "max_C": "660", **calibration}, "thermometer")
    own = {key: value for key, value in NEW.items() if not key.startswith("thermometer")}
    save(Laboratory(laboratory.folder), None, own | {"thermometer.entry": "S/N 1234"})
    assert Laboratory(laboratory.folder).station("Zinc_room_2").thermometer.r_tpw_ohm == 25.48


def test_every_file_of_a_laboratory_goes_through_its_form_unchanged(finished):
    laboratory = Laboratory(finished)
    files = [("station", name) for name in laboratory.station_names()] + [
        ("job", "water-Zn"),
        ("laboratory", "laboratory"),
    ]
    for kind, name in files + [(each.kind, each.name) for each in laboratory.register.entries.values()]:
        before = Editor(laboratory, kind, name).path.read_bytes()
        assert save(laboratory, name, {}, kind).read_bytes() == before
