import hashlib

import numpy as np
import pytest

from controller.transmission.transfer import PIECE_BYTES, Transfer

DATA = np.random.default_rng(0).bytes(200 * PIECE_BYTES + 7)


def send(transfer, hears, count=4):
    """Send frames until it is over. `hears(name, index)` says whether a packet passes."""
    sent = []
    while not transfer.over:
        pieces = [(int.from_bytes(each[:4]), each) for each in transfer.packets(count)]
        sent += [index for index, _ in pieces]
        passed = {name: [each for index, each in pieces if hears(name, index)] for name in "ab"}
        transfer.take(passed, count, air_s=len(sent) / count)
    return sent


def test_over_lossy_links_all_get_the_file_in_the_sendings_that_theory_gives():
    rng, transfer = np.random.default_rng(1), Transfer("x", DATA, "ab", most_sendings=50)
    sent = send(transfer, lambda *_: rng.random() > 0.3)
    assert transfer.copies() == [("a", DATA), ("b", DATA)]
    # The larger of two geometric counts has the mean 2 / (1 − p) − 1 / (1 − p²).
    assert len(sent) / 201 == pytest.approx(2 / 0.7 - 1 / 0.91, rel=0.12)
    for each in transfer.deliveries():
        assert each.sha256 == hashlib.sha256(DATA).hexdigest()
        assert each.packets_passed / each.packets_sent == pytest.approx(0.7, abs=0.07)


def test_a_piece_that_never_passes_is_given_up_and_only_that_copy_lacks_it():
    transfer = Transfer("x", DATA, "ab", most_sendings=3)
    sent = send(transfer, lambda name, index: (name, index) != ("b", 5), count=1)
    assert (sent.count(5), len(sent)) == (3, 203)
    a, b = transfer.deliveries()
    assert (a.air_s, b.air_s) == (201, 203)
    assert (b.bytes_received, b.sha256) == (len(DATA) - PIECE_BYTES, None)
    assert transfer.copies() == [("a", DATA)]


def test_it_is_not_over_while_frames_are_on_the_air_and_takes_their_replies_in_order():
    transfer = Transfer("x", DATA[: 2 * PIECE_BYTES], "a", most_sendings=5)
    first, _ = transfer.packets(1), transfer.packets(1)
    assert transfer.all_sent
    assert not transfer.over
    transfer.take({"a": []}, 1, 1.0)
    assert transfer.packets(1) == first


def test_it_ends_after_as_many_rounds_in_a_row_in_which_nothing_could_be_sent():
    transfer = Transfer("x", DATA, "ab", most_sendings=2)
    transfer.miss()
    transfer.packets(1)
    transfer.take({}, 1, 1.0)
    transfer.miss()
    assert not transfer.over
    transfer.miss()
    assert transfer.over
