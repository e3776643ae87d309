"""Waveforms: between symbols and samples. `base` is the interface."""
