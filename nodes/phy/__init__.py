"""Signal processing: plain functions over arrays, with no I/O. docs/frame.md gives the design."""
