"""A data frame: its tasks, its modulation, its packets and its loss budget. Begin at `sender`."""
