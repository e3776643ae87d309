"""Tables for people and lines for programs."""
