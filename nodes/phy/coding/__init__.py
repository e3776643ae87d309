"""Codecs: from packets to symbols, and from a detection back. `base` is the interface."""
