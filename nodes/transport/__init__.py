"""The control network: both sides' sockets, the codec and the keys."""
