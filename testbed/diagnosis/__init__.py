"""Why a run fell short, and what would help. See docs/budget.md.

`cases.py` finds what needs explaining, `causes.py` has the table of causes, and `remedies.py`
works out the settings to change from those in force, which `setup.py` reads.
"""

from testbed.diagnosis.cases import NEGLIGIBLE_DB, Account, accounts_of
from testbed.diagnosis.causes import Diagnosis, diagnose
from testbed.diagnosis.remedies import Remedy

__all__ = ["NEGLIGIBLE_DB", "Account", "Diagnosis", "Remedy", "accounts_of", "diagnose"]
