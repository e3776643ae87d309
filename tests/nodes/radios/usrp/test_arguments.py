import pytest

from nodes.radios.base import RadioError
from nodes.radios.usrp.arguments import device_arguments


@pytest.mark.parametrize(
    ("device", "arguments"),
    [
        ("", ""),
        ("3100002", "serial=3100002"),
        (" 31a0002 ", "serial=31a0002"),
        ("192.168.10.2", "addr=192.168.10.2"),
        ("Type = x300, SERIAL = 31B0001,", "type=x300,serial=31B0001"),
    ],
)
def test_a_device_may_be_typed_in_any_usual_way(device, arguments):
    assert device_arguments(device) == arguments


@pytest.mark.parametrize(
    "device",
    [
        "addr=192.168.10.2,second_addr=192.168.20.2,time_source=external",
        "addr0=192.168.10.2,ignore-cal-file",
        "master_clock_rate=32e6",
    ],
)
def test_uhds_own_options_pass_unchanged(device):
    assert device_arguments(device) == device


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ("serail=31A0002", "Did you mean serial"),
        ("type=x300,address=192.168.10.2", "Did you mean addr"),
        ("serial: 31A0002", "not a list of key=value"),
        ("type=b200 serial=31A0002", "not a list of key=value"),
        ("type=b200,31A0002", "not a list of key=value"),
        ("serial=", "not a list of key=value"),
        ("b210", "not a list of key=value"),
        ("addr0=192.168.10.2,addr1=192.168.10.3", "several radios"),
    ],
)
def test_what_would_open_another_radio_is_refused(device, cause):
    with pytest.raises(RadioError, match=cause):
        device_arguments(device)
