"""The simulated medium and the hardware of the simulated radios. Only this knows the truth."""
