"""Why a run fell short, and what would help. See docs/budget.md.

`cases.py` finds what needs explaining, and `causes.py` tries each cause in turn. Each fault of a
radio has one file in `faults/`, which the doctor and the loopback check use too.
"""

from testbed.diagnosis.cases import NEGLIGIBLE_DB, Account, accounts_of
from testbed.diagnosis.causes import diagnose
from testbed.findings import Diagnosis, Remedy

__all__ = ["NEGLIGIBLE_DB", "Account", "Diagnosis", "Remedy", "accounts_of", "diagnose"]
