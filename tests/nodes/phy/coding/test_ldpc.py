import numpy as np
import pytest

from nodes.phy.coding import LdpcCode
from nodes.phy.coding.ldpc.graphs import LIFTING_SIZES, MESSAGE_COLUMNS, lifted, most_rows


def random_bits(code, blocks):
    return np.random.default_rng(code.k).integers(0, 2, (blocks, code.k))


def qpsk_llrs(sent, snr_db):
    snr, noise = 10 ** (snr_db / 10), np.random.default_rng(7).standard_normal(sent.shape)
    return 2 * snr * (1 - 2.0 * sent) + 2 * np.sqrt(snr) * noise


@pytest.mark.parametrize("graph", [1, 2])
def test_every_parity_check_holds_at_every_lifting_size(graph):
    assert len(LIFTING_SIZES) == 51
    for size in LIFTING_SIZES:
        whole, columns = lifted(graph, size, most_rows(graph)), MESSAGE_COLUMNS[graph]
        message = np.random.default_rng(size).integers(0, 2, (2, columns * size), np.uint8)
        words = whole.codewords(message).reshape(2, -1, size)
        assert np.array_equal(words[:, :columns].reshape(2, -1), message)
        checks = np.zeros((most_rows(graph), 2, size), int)
        rows = np.repeat(np.arange(most_rows(graph)), np.diff(whole.starts).astype(int))
        for row, column, shift in zip(rows, whole.columns, whole.shifts, strict=True):
            checks[row] += np.roll(words[:, column], -int(shift), axis=1)
        assert not (checks % 2).any()


@pytest.mark.parametrize(
    ("k", "n", "graph", "size"),
    [
        (192, 900, 2, 32),
        (193, 400, 2, 26),
        (292, 330, 2, 40),
        (293, 400, 1, 14),
        (561, 1200, 2, 64),
        (1040, 2080, 2, 104),
        (3840, 7680, 1, 176),
        (3840, 15360, 2, 384),
        (8448, 9504, 1, 384),
    ],
)
def test_the_graph_and_the_size_are_the_standards_and_two_columns_are_not_sent(k, n, graph, size):
    code = LdpcCode(k, n)
    bits = random_bits(code, 2)
    assert (code.base_graph, code.lifting_size) == (graph, size)
    assert np.array_equal(code.encode(bits)[:, : k - 2 * size], bits[:, 2 * size :])
    assert np.array_equal(code.decode(qpsk_llrs(code.encode(bits), 10)), bits)


@pytest.mark.parametrize(("k", "snr_db", "blocks"), [(1040, 1.6, 1500), (3840, 1.3, 500)])
def test_at_half_rate_under_one_block_in_a_hundred_is_lost(k, snr_db, blocks):
    code = LdpcCode(k, 2 * k)
    sent = code.encode(bits := random_bits(code, blocks))
    assert (code.decode(qpsk_llrs(sent, snr_db)) != bits).any(axis=1).mean() < 0.01
    below_capacity = qpsk_llrs(sent[:20], -0.5)
    assert (code.decode(below_capacity) != bits[:20]).any(axis=1).all()


def test_the_parity_tells_nearly_every_wrong_block_from_a_right_one():
    code = LdpcCode(128, 640)
    bits = random_bits(code, 1000)
    found, agrees = code.decode_and_check(qpsk_llrs(code.encode(bits), -4))
    is_right = (found == bits).all(axis=1)
    assert 0.2 < is_right.mean() < 0.8
    assert np.mean(agrees != is_right) < 0.01


def test_bits_beyond_the_lowest_rate_repeat_and_their_ratios_add():
    code = LdpcCode(200, 10_000)
    bits = random_bits(code, 20)
    assert np.array_equal(code.decode(qpsk_llrs(code.encode(bits), -11)), bits)


def test_a_nan_is_an_erasure_and_infinity_is_certain():
    code = LdpcCode(500, 1000)
    bits = random_bits(code, 3)
    llrs = np.where(code.encode(bits), -np.inf, np.inf)
    llrs[:, ::5] = np.nan
    assert np.array_equal(code.decode(llrs), bits)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: LdpcCode(100, 100), "0 < k < n"),
        (lambda: LdpcCode(100, 100 / 0.3), "whole numbers"),
        (lambda: LdpcCode(100, 200).decode(np.zeros((1, 200), complex)), "must be real"),
        (lambda: LdpcCode(8449, 10_000), "at most 8448 bits"),
        (lambda: LdpcCode(4000, 20_000), "at most 3840 bits"),
        (lambda: LdpcCode(100, 200).encode(np.zeros(100)), r"\(blocks, 100\)"),
        (lambda: LdpcCode(100, 200).encode(np.full((1, 100), 2)), "0 or 1"),
        (lambda: LdpcCode(100, 200).decode(np.zeros((1, 100))), r"\(blocks, 200\)"),
    ],
)
def test_a_bad_size_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [4, 1e300])
def test_the_textbook_map_of_the_sent_bits_decodes(size):
    code, bits = LdpcCode(100, 100 / 0.5), np.random.default_rng(0).integers(2, size=(2, 100))
    assert np.array_equal(code.decode(size * (1 - 2 * code.encode(bits))), bits)
