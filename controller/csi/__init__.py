"""Channel state information: calibration, sounding, and the estimates. Begin at `sounder`."""
