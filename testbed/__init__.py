"""A testbed for cooperative relaying on software-defined radios."""
