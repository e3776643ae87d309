"""`python -m nodes` and `testbed node`: agents, without the controller's libraries."""

import argparse
import logging
import os
import re
from pathlib import Path


def main(argv: list[str] | None = None, prog: str = "python -m nodes") -> int:
    parser = argparse.ArgumentParser(
        prog, description="Run node agents, and restart them if they die."
    )
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # -10dB is a value, not a flag
    parser.add_argument("names", nargs="+", metavar="NAME", help="a node's name in the config")
    parser.add_argument(
        "--controller",
        default="tcp://127.0.0.1:5555",
        metavar="ADDRESS",
        help="where the controller listens (default: %(default)s)",
    )
    parser.add_argument(
        "--keys", type=Path, metavar="DIR", help="holds node.key_secret and controller.key"
    )
    parser.add_argument("--max-tx-gain", metavar="GAIN", help="refuse more, such as 60dB")
    parser.add_argument("--min-frequency", metavar="HZ", help="send nothing below, such as 2.4GHz")
    parser.add_argument("--max-frequency", metavar="HZ", help="send nothing above")
    parser.add_argument(
        "--protocol",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="load a relay protocol of your own; may be given again",
    )
    arguments = parser.parse_intermixed_args(argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy: the matrices are small
    from nodes.agent import HostSettings
    from nodes.phy.protocols import load_protocol
    from nodes.safety import Ceilings
    from nodes.supervisor import LOG_FORMAT, supervise
    from nodes.transport.descriptors import TooManyNodesError
    from nodes.transport.keys import read_keys
    from nodes.transport.sockets import host_of

    names = arguments.names
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        parser.error(f"{', '.join(repeated)}: a name may be given only once")
    try:
        host_of(arguments.controller)
    except ValueError as error:
        parser.error(f"--controller: {error}")
    try:
        band = arguments.min_frequency, arguments.max_frequency
        ceilings = Ceilings.from_flags(arguments.max_tx_gain, *band)
        keys = read_keys(arguments.keys, "node") if arguments.keys else None
        for file in arguments.protocol:
            load_protocol(file)
    except ValueError as error:
        parser.error(str(error))
    logging.basicConfig(level=logging.INFO, format=LOG_FORMAT)
    try:
        host = HostSettings(arguments.controller, keys, ceilings)
        return supervise([names], host, arguments.protocol)
    except TooManyNodesError as error:
        parser.exit(1, f"{prog}: error: {error}\n")


if __name__ == "__main__":
    raise SystemExit(main())
