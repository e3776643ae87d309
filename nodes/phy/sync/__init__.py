"""Synchronisation in time, frequency and phase. docs/sync.md gives the design."""
