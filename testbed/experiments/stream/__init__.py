"""`--stream`: a run whose frames carry live datagrams. See docs/data.md."""
