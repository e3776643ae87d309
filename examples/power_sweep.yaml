# Rate against power, measured: five rounds at each of four powers.
rounds: 5
sweep:
  power.total: [10 dBm, 15 dBm, 20 dBm, 25 dBm]
beamforming:
  schemes: [rank2, rank1]
