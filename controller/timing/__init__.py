"""The network's time: setting the radios' clocks, and granting cycles."""
