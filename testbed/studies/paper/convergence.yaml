# The SNR after each iteration of ten starts, against the SDR designs and the bound.
draws: 100
destinations: 100
power: {total: 20 dBm}
schemes:
  - {name: rank2-sdr, label: R2-SDR2D}
  - {name: rank1-sdr, label: R1-SDR2D}
  - {name: rank2-sdr, label: R2-SDR2D 1000, randomisations: 1000}
  - {name: rank1-sdr, label: R1-SDR2D 1000, randomisations: 1000}
  - {name: upper-bound, label: SDR2D-UB}
  - {name: rank2, label: start 1, seed: 1, starts: 1, tolerance: 0.01}
  - {name: rank2, label: start 2, seed: 2, starts: 1, tolerance: 0.01}
  - {name: rank2, label: start 3, seed: 3, starts: 1, tolerance: 0.01}
  - {name: rank2, label: start 4, seed: 4, starts: 1, tolerance: 0.01}
  - {name: rank2, label: start 5, seed: 5, starts: 1, tolerance: 0.01}
  - {name: rank2, label: start 6, seed: 6, starts: 1, tolerance: 0.01}
  - {name: rank2, label: start 7, seed: 7, starts: 1, tolerance: 0.01}
  - {name: rank2, label: start 8, seed: 8, starts: 1, tolerance: 0.01}
  - {name: rank2, label: start 9, seed: 9, starts: 1, tolerance: 0.01}
  - {name: rank2, label: start 10, seed: 10, starts: 1, tolerance: 0.01}
