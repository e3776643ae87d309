"""The run on disk. See docs/record.md."""

from controller.record.schema import FILE, FORMAT_VERSION
from controller.record.writer import Record

__all__ = ["FILE", "FORMAT_VERSION", "Record"]
