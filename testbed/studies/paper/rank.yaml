# How the relaxation's rank depends on the channel constants, which the paper does not print.
# More power stands for less path loss.
draws: 50
sweep:
  destinations: [10, 40, 70, 100, 130]
  channel.shadowing: [10 dB, 4 dB, 0 dB]
  power.total: [5 dBm, 25 dBm]
schemes:
  - {name: upper-bound, label: SDR2D-UB}
