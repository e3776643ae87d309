"""The central process: it sounds the network, solves for weights and records the result."""
