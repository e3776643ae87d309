"""Reading a run's record, while it is written or afterwards. See docs/exports.md."""

from testbed.records.reader import Run, has_only_begun, open_run
from testbed.records.rows import Delivery, Frame, Level, Radio, Sounding, StoredEvent

__all__ = [
    "Delivery",
    "Frame",
    "Level",
    "Radio",
    "Run",
    "Sounding",
    "StoredEvent",
    "has_only_begun",
    "open_run",
]
