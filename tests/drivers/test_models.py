import subprocess
import sys

import pytest

from drivers.errors import SettingError
from drivers.models import FURNACES, default_baud, make_bridge, make_furnace
from drivers.transports.address import transport_for
from drivers.transports.serial_port import SerialTransport
from drivers.transports.tcp import TcpTransport
from drivers.transports.visa import VisaTransport


def test_each_furnace_has_its_range_and_is_made_without_a_link():
    ranges = [make_furnace(model, None, None, dialect={}).range_C for model in FURNACES if model.isdigit()]
    assert ranges == [(20, 680), (20, 1000), (20, 1100), (-5, 110), (-45, 150)]
    assert default_baud("9115") == 2400


def test_an_unknown_model_is_refused_with_the_choices():
    with pytest.raises(SettingError, match="choose from F18, F900"):
        make_bridge("F17", None, None, max_current_mA=2, dialect={})


@pytest.mark.parametrize(
    ("dialect", "message"),
    [
        ({"triger": ""}, "'triger'; did you mean 'trigger'"),
        ({"trigger": "C8"}, "'trigger' must be punctuation"),
        ({"terminator": "8\r\n"}, "'terminator'"),
        ({"timeout_s": "15"}, "'timeout_s' must be a number, such as 15"),
        ({"timeout_s": True}, "'timeout_s'"),
        ({"timeout_s": 0}, "'timeout_s' must be positive"),
        ({"bandwidths_Hz": [0.1, "x"]}, "'bandwidths_Hz' must be a list"),
    ],
)
def test_a_bad_bridge_dialect_is_refused_by_name(dialect, message):
    with pytest.raises(SettingError, match=message):
        make_bridge("F18", None, None, max_current_mA=2, dialect=dialect)


@pytest.mark.parametrize("command", ["r", "s"])
def test_a_furnace_dialect_cannot_redirect_a_write(command):
    with pytest.raises(SettingError, match="cutout_command"):
        make_furnace("9114", None, None, dialect={"cutout_command": command})


@pytest.mark.parametrize(
    ("address", "kind"),
    [
        ("tcp://127.0.0.1:4001", TcpTransport),
        ("tcp://[::1]:4001", TcpTransport),
        ("GPIB0::4::INSTR", VisaTransport),
        ("ASRL/dev/ttyS0::INSTR", VisaTransport),
        ("com3", SerialTransport),
        ("/dev/ttyUSB0", SerialTransport),
        ("usb:A50285BI", SerialTransport),
    ],
)
def test_an_address_picks_its_transport(address, kind):
    assert type(transport_for(address, baud=2400)) is kind


@pytest.mark.parametrize("address", ["", "4", "ttyUSB0", "usb:", "tcp://localhost", "tcp://localhost:70000"])
def test_any_other_address_is_refused(address):
    with pytest.raises(SettingError, match="address"):
        transport_for(address, baud=2400)


def test_the_io_libraries_are_not_imported_until_they_are_needed():
    code = "import sys, drivers.transports.address, drivers.models; "
    code += "print({'pyvisa', 'serial', 'pymodbus'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
