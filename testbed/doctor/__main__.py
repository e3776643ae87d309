"""`python -m testbed.doctor`: `testbed doctor --host` in a Python that has only a node's needs."""

import argparse

from testbed.doctor.findings import worst_status
from testbed.doctor.host import check_host
from testbed.doctor.text import host_text

if __name__ == "__main__":
    argparse.ArgumentParser("python -m testbed.doctor", description=__doc__).parse_args()
    report = check_host()
    print(host_text(report))
    raise SystemExit(int(worst_status(report.findings) == "failed"))
