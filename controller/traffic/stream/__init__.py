"""A live stream of datagrams. There is no I/O here."""
