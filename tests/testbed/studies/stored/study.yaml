draws: 2
relays: 2
destinations: 3
sweep: {power.total: [10 dBm, 20 dBm]}
schemes: [rank2, own.py:scheme, upper-bound]
