"""The estimators that a waveform of many subcarriers needs. docs/ofdm.md gives the design.

Arrays have an axis of K subcarriers, from the lowest up. Delays are in ticks.
"""
