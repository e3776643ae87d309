"""The radio interface in `base`, and the back ends in `registry`."""
