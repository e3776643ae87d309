"""The back end for simulated radios."""
