"""Synchronisation in time, frequency and phase. docs/frame.md gives the design."""
