"""`python -m nodes NAME... --controller ADDRESS`: agents, without the controller's libraries."""

import argparse
import logging
import os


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
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy: the matrices are small
    from nodes.host import check_arguments, host_agents

    try:
        check_arguments(arguments.names, arguments.controller)
    except ValueError as error:
        parser.error(str(error))
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    try:
        return host_agents(arguments.names, arguments.controller)
    except KeyboardInterrupt:
        return 0


if __name__ == "__main__":
    raise SystemExit(main())
