"""The run on disk. See docs/record.md."""

from controller.record.tables import FILE, FORMAT_VERSION
from controller.record.writer import Record

__all__ = ["FILE", "FORMAT_VERSION", "Record"]
