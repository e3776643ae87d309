"""Checks of a host, a network and a loopback. They measure, and `diagnosis/faults/` judges."""
