NAME = "best-relay"
