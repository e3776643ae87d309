"""A run on this machine: its folder, its processes, and how it starts and ends."""
