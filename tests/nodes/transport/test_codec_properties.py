"""The decoders on every kind of message, with any values in its fields."""

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import inspect

from nodes.messages import Command, Reply
from nodes.transport import codec

SEEDED = settings(derandomize=True, max_examples=200, deadline=None, database=None)
SIDES = {"command": (Command, codec.decode_command), "reply": (Reply, codec.decode_reply)}
INTEGERS = st.integers(-2, 9) | st.integers(-(2**63), 2**64 - 1)
FLOATS = st.floats(0, 1) | st.floats()
LEAVES = {
    inspect.NoneType: st.none(),
    inspect.BoolType: st.booleans(),
    inspect.IntType: INTEGERS,
    inspect.FloatType: FLOATS,
    inspect.StrType: st.text(max_size=4),
    inspect.BytesType: st.binary(max_size=4),
    inspect.CustomType: st.lists(FLOATS, min_size=1, max_size=3),  # a complex number
}
ANYTHING = st.recursive(
    st.one_of(*LEAVES.values()),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("type"), inner),
    max_leaves=4,
)


def shaped_like(kind):
    """Return plain values in the shape of a type, which ignore its bounds."""
    match kind:
        case inspect.StructType(fields=fields, tag=tag):
            tags = {kind.tag_field: st.just(tag)} if tag else {}
            return st.fixed_dictionaries(
                tags | {f.encode_name: shaped_like(f.type) for f in fields}
            )
        case inspect.UnionType(types=types):
            return st.one_of(*map(shaped_like, types))
        case inspect.TupleType(item_types=types):
            return st.tuples(*map(shaped_like, types))
        case inspect.CollectionType(item_type=item):
            return st.lists(shaped_like(item), max_size=2)
        case inspect.DictType(key_type=key, value_type=value):
            return st.dictionaries(shaped_like(key), shaped_like(value), max_size=2)
        case inspect.LiteralType(values=values):
            return st.sampled_from(values)
    return LEAVES.get(type(kind), ANYTHING)


@pytest.mark.parametrize(("kind", "decode"), SIDES.values(), ids=SIDES)
def test_any_fields_give_a_message_that_can_be_sent_again_or_a_clear_error(kind, decode):
    bodies, outcomes = shaped_like(inspect.type_info(kind)), set()

    @SEEDED
    @given(bodies, st.data())
    def check(body, data):
        if data.draw(st.booleans()):
            body[data.draw(st.sampled_from(sorted(body)))] = data.draw(ANYTHING)
        try:
            message = decode(msgspec.msgpack.encode({"protocol": codec.VERSION, "body": body}))
        except codec.MalformedError as error:
            outcomes.add("an error" if str(error) else "an error with no text")
        else:
            outcomes.add("a message")
            assert codec.encode(decode(codec.encode(message))) == codec.encode(message)

    check()
    assert outcomes == {"a message", "an error"}


@pytest.mark.parametrize("decode", [codec.decode_command, codec.decode_reply])
@pytest.mark.parametrize(
    "data",
    [b"", b"\x81\xa4body" + b"\x91" * 10**6, b"\x81\xa4body\xdd\xff\xff\xff\xff"],
    ids=["nothing", "a million levels", "four billion items"],
)
def test_bytes_that_would_exhaust_a_decoder_are_malformed(decode, data):
    with pytest.raises(codec.MalformedError):
        decode(data)
