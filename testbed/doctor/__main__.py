"""`python -m testbed.doctor`: `testbed doctor --host` in a Python that has only a node's needs."""

import argparse

from testbed.doctor.host import check_host

if __name__ == "__main__":
    argparse.ArgumentParser("python -m testbed.doctor", description=__doc__).parse_args()
    checkup = check_host()
    print(checkup.text())
    raise SystemExit(checkup.exit_status)
