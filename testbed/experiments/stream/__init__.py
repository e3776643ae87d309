"""`--stream`: a run whose frames carry live datagrams. See docs/stream.md."""
