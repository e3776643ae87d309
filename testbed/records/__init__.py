"""Reading a run's record, while it is written or afterwards. See docs/record.md."""

from controller.record.tables import StoredLevel
from testbed.records.reader import Run, has_only_begun, open_run
from testbed.records.rows import Frame, StoredSounding

__all__ = ["Frame", "Run", "StoredLevel", "StoredSounding", "has_only_begun", "open_run"]
