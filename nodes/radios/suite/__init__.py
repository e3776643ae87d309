"""The tests that every back end passes, in `checks`. They need pytest."""
