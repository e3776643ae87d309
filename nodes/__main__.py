"""`python -m nodes NAME... --controller ADDRESS`: agents, without the controller's libraries."""

import argparse
import logging
import os
from pathlib import Path


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m nodes", description="Run one or more node agents."
    )
    parser.add_argument("names", nargs="+", metavar="NAME", help="a node's name in the config")
    parser.add_argument(
        "--controller",
        default="tcp://127.0.0.1:5555",
        metavar="ADDRESS",
        help="where the controller listens (default: %(default)s)",
    )
    parser.add_argument("--keys", type=Path, metavar="DIR", help="a folder with the node's keys")
    parser.add_argument("--max-tx-gain", metavar="GAIN", help="refuse more, such as 60dB")
    parser.add_argument("--min-frequency", metavar="HZ", help="send nothing below, such as 2.4GHz")
    parser.add_argument("--max-frequency", metavar="HZ", help="send nothing above")
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy: the matrices are small
    from nodes.host import check_names, host_agents, host_settings
    from nodes.safety import Ceilings

    try:
        check_names(arguments.names)
        band = arguments.min_frequency, arguments.max_frequency
        ceilings = Ceilings.from_flags(arguments.max_tx_gain, *band)
        host = host_settings(arguments.controller, arguments.keys, ceilings)
    except ValueError as error:
        parser.error(str(error))
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    try:
        return host_agents(arguments.names, host)
    except KeyboardInterrupt:
        return 0


if __name__ == "__main__":
    raise SystemExit(main())
