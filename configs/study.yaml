# A Monte Carlo study:  testbed study configs/study.yaml
# Every key has a default. docs/config.md lists them.

seed: 0
draws: 50                     # at each point. Raise it later, and only the new draws are run

channel: {model: urban_micro} # or the rounds of a run: {model: replay, path: ../runs/first}
relays: 6
destinations: 20
noise: -132 dBm
direct_links: true
power:
  total: 20 dBm               # source, relay_sum and per_relay default to the paper's shares

sweep:                        # any of the keys from channel to power. The first is the x axis
  power.total: [10 dBm, 15 dBm, 20 dBm, 25 dBm]

schemes:                      # all see the same draws. Your own is file.py:name or module:name
  - rank2
  - rank1                     # {name: rank1, starts: 1} would give it a parameter
  - best-relay
  - random
  - direct
  - upper-bound
