# Four relays and four destinations on simulated radios: what `make demo` runs.
# Every key has a default, and docs/config.md lists them all.

seed: 3        # fixes the channels, the radios' phases and delays, the noise and the data
rounds: 140    # without this key, the run goes on until Ctrl-C

network:
  relays: 4          # relay-1 to relay-4; a map gives other names, and settings by node
  destinations: 4    # dest-1 to dest-4

radio:
  backend: simulated
  frequency: 1.8 GHz
  sample_rate: 1 MHz
  clock: external    # all radios share a 10 MHz reference and a PPS

power:
  total: 20 dBm      # of all transmitters, over the four slots
  # The other limits default to the paper's shares of the total. `none` lifts one.
  # source: 50 mW
  # relay_sum: 33.3 mW
  # per_relay: 6.67 mW

modulation: qpsk     # bpsk, qpsk, 8psk, 16qam or 64qam

beamforming:
  schemes: [rank2]   # [rank2, rank1] gives each its own frame in every round
  direct_links: true

simulation:
  channel: {model: urban_micro}    # or {model: file, path: channels.csv}
  noise: -132 dBm                  # in one symbol, after the matched filter
