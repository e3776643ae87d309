"""The run on disk. See docs/record.md."""

from controller.record.writer import FILE, FORMAT_VERSION, Record

__all__ = ["FILE", "FORMAT_VERSION", "Record"]
