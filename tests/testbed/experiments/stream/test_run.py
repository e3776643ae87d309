from unittest.mock import Mock

import pytest

from testbed.config.load import load_config
from testbed.errors import InputError
from testbed.experiments.stream.run import StreamRun

SHORT = ["frame.groups=4", "modulation=bpsk"]


def test_a_format_whose_packets_hold_only_the_header_is_refused_at_the_start_and_later():
    """Of a burst's 128 bits, rate 1/2 leaves 6 bytes beside the CRC."""
    with pytest.raises(InputError, match="no room"):
        StreamRun(load_config(None, [*SHORT, "sweep.code_rate=[3/4, 1/2]"]), Mock(), None)
    run = StreamRun(load_config(None, [*SHORT, "code_rate=9/16"]), Mock(), None)
    with pytest.raises(InputError, match="no room"):
        run.change(["code_rate=1/2"], deadline=0)
