import hashlib

import numpy as np
import pytest

from controller.record.tables import DeliveryRow, PieceRow
from controller.traffic.file import Transfer

PIECE_BYTES, SIZE = 120, 123
DATA = np.random.default_rng(0).bytes(200 * PIECE_BYTES + 7)


def send(transfer, hears, count=4):
    """Send frames until it is over. `hears(name, index)` says whether a packet passes."""
    sent = []
    while not transfer.is_over:
        pieces = [(int.from_bytes(p[:3]) // PIECE_BYTES, p) for p in transfer.packets(count, SIZE)]
        sent += [index for index, _ in pieces]
        passed = {name: [each for index, each in pieces if hears(name, index)] for name in "ab"}
        transfer.take(passed, count, air_s=len(sent) / count)
    return sent


def stored(transfer):
    """Return its counts, and its pieces."""
    rows = transfer.rows(1)
    return [[row for row in rows if isinstance(row, table)] for table in (DeliveryRow, PieceRow)]


def test_over_lossy_links_all_get_the_file_in_the_sendings_that_theory_gives():
    rng, transfer = np.random.default_rng(1), Transfer(DATA, "ab", most_sendings=50)
    sent = send(transfer, lambda *_: rng.random() > 0.3)
    assert transfer.copies() == {"a": DATA, "b": DATA}
    # The larger of two geometric counts has the mean 2 / (1 − p) − 1 / (1 − p²).
    assert len(sent) / 201 == pytest.approx(2 / 0.7 - 1 / 0.91, rel=0.12)
    for each in stored(transfer)[0]:
        assert each.sha256 == hashlib.sha256(DATA).hexdigest()
        assert each.packets_passed / each.packets_sent == pytest.approx(0.7, abs=0.07)


def test_a_piece_that_never_passes_is_given_up_and_only_that_copy_lacks_it():
    transfer = Transfer(DATA, "ab", most_sendings=3)
    sent = send(transfer, lambda name, index: (name, index) != ("b", 5), count=1)
    assert (sent.count(5), len(sent)) == (3, 203)
    a, b = stored(transfer)[0]
    assert (a.air_s, b.air_s) == (201, 203)
    assert (b.bytes_received, b.sha256) == (len(DATA) - PIECE_BYTES, None)
    assert transfer.copies() == {"a": DATA}


def test_it_is_not_over_while_frames_are_on_the_air_and_takes_their_replies_in_order():
    transfer = Transfer(DATA[: 2 * PIECE_BYTES], "a", most_sendings=5)
    first, _ = transfer.packets(1, SIZE), transfer.packets(1, SIZE)
    assert transfer.awaits_replies
    assert not transfer.is_over
    transfer.take({"a": []}, 1, 1.0)
    assert transfer.packets(1, SIZE) == first


def test_it_ends_after_as_many_rounds_in_a_row_in_which_nothing_could_be_sent():
    transfer = Transfer(DATA, "ab", most_sendings=2)
    transfer.miss()
    transfer.packets(1, SIZE)
    transfer.take({}, 1, 1.0)
    transfer.miss()
    assert not transfer.is_over
    transfer.miss()
    assert transfer.is_over


def test_a_resumed_transfer_sends_only_what_is_lacking_and_counts_on():
    first = Transfer(DATA, "ab", most_sendings=1)
    send(first, lambda name, index: (name, index) not in [("a", 7), ("b", 200)], count=1)
    second = Transfer(DATA, "ab", most_sendings=1)
    second.resume(*stored(first))
    assert send(second, lambda *_: True, count=1) == [7, 200]
    assert second.copies() == {"a": DATA, "b": DATA}
    assert [(each.packets_sent, each.air_s) for each in stored(second)[0]] == [
        (203, 202),
        (203, 203),
    ]


def test_pieces_are_cut_to_packets_of_any_size_also_across_a_resume():
    rng, earlier = np.random.default_rng(2), ([], [])
    for frames in (30, 1000):
        transfer = Transfer(DATA, "ab", most_sendings=50)
        transfer.resume(*earlier)
        while frames and not transfer.is_over:
            size, frames = int(rng.integers(5, 400)), frames - 1
            packets = [each.ljust(size, b"\0") for each in transfer.packets(2, size)]
            assert {len(each) for each in packets} == {size}
            transfer.take({n: [p for p in packets if rng.random() > 0.3] for n in "ab"}, 2, 1.0)
        earlier = stored(transfer)
    assert transfer.copies() == {"a": DATA, "b": DATA}
