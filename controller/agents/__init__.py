"""The agents that are connected: their states, requests to them, their radios, and events."""
