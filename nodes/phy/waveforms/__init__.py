"""All that differs between waveforms. `base` is the interface, and each has a folder."""
