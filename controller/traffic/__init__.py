"""What the frames carry. Traffic gives the next payload, and takes what each destination got."""

from collections.abc import Collection, Mapping, Sequence

from controller.record.columns import TableRow


class Traffic:
    """Test data, which each node makes from the frame's seed. Other traffic overrides this."""

    @property
    def is_over(self) -> bool:
        """Whether no further round is wanted."""
        return False

    @property
    def awaits_replies(self) -> bool:
        """Whether only the frames that are on the air can show what to send next."""
        return False

    def packets(self, count: int, size: int) -> list[bytes] | None:
        """Return the next frame's `count` packets of up to `size` bytes, or `None` for test data.

        Both follow the frame's format. Goodput takes `HEADER_BYTES` of each to be a header.
        """
        return None

    def take(self, passed: Mapping[str, Collection[bytes]], sent: int, air_s: float) -> None:
        """Take in what passed of the oldest `packets`, at each destination that measured them."""

    def miss(self) -> None:
        """Count a round in which nothing could be sent."""

    def rows(self, round_number: int) -> Sequence[TableRow]:
        """Return what the record is to hold of each destination's copy, with this round."""
        return ()


TEST_DATA = Traffic()
