"""Runs, sweeps, campaigns, surveys and scripts: their steps, and the one executor of them."""
