import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.messages import Data, Grant, Ping
from nodes.transport import codec


def grant(weight=1 - 2j, power=0.01):
    return codec.Envelope(
        Grant(7, 0.1, Data(1, "qpsk", True, (weight, 0j), power, 40.5)), "run", 2, 9
    )


def test_a_command_survives_the_wire():
    assert codec.decode_command(codec.encode(grant())) == grant()


def test_numpy_scalars_arrive_as_plain_numbers():
    sent = grant(np.complex64(1 - 2j), np.float32(0.5))
    assert codec.decode_command(codec.encode(sent)) == grant(power=0.5)


@pytest.mark.parametrize(
    "bad", [grant(weight=complex(math.nan, 0)), grant(power=math.nan), grant(power=2.0)]
)
def test_a_weight_or_power_that_no_radio_could_send_is_refused(bad):
    with pytest.raises(codec.MalformedError):
        codec.decode_command(codec.encode(bad))


def test_another_protocol_is_named_even_if_its_messages_are_unknown():
    with pytest.raises(codec.VersionError, match="speaks protocol 99"):
        codec.decode_reply(msgspec.msgpack.encode({"protocol": 99, "body": [1, 2]}))


def test_a_command_is_no_reply():
    with pytest.raises(codec.MalformedError):
        codec.decode_reply(codec.encode(codec.Envelope(Ping())))


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(0, 150), st.binary(max_size=6))
def test_damaged_bytes_give_a_message_or_a_clear_error(place, damage):
    data = codec.encode(grant())
    try:
        result = codec.decode_command(data[:place] + damage + data[place + len(damage) :])
    except codec.MalformedError as error:
        result = error
    assert isinstance(result, codec.Envelope) or str(result)
