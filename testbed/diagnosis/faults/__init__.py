"""A file for each fault of a radio, with its estimator, threshold, name and remedy, and no I/O.

A file's `check` yields the doctor's or the loopback's findings, and its `explain` a run's advice.
The models are those of the simulator, in docs/channels.md.
"""
