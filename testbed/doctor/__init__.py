"""Checks of a host and of a network. Begin reading at `checkup`."""
