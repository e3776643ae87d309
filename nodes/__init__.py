"""What runs beside a radio: the agents, their signal processing and the radio back ends."""

__version__ = "0.1.0"
