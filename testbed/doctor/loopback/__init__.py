"""`testbed doctor --loopback`: one radio, with a cable from its TX port to its RX port."""
