"""What `run` and `solve` print."""
