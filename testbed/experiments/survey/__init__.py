"""A few probes visit many positions, which stand in for many destinations. Begin at `passes`."""
