# The time that each method takes, with the paper's search and with ours.
draws: 2
destinations: 100
power: {total: 20 dBm}
schemes:
  - {name: rank1-sdr, label: "R1-SDR2D, the paper's search", search: grid}
  - {name: rank2-sdr, label: "R2-SDR2D, the paper's search", search: grid}
  - {name: rank1, label: R1-Max-Min-CCCP, starts: 1, tolerance: 0.01}
  - {name: rank2, label: R2-Max-Min-CCCP, starts: 1, tolerance: 0.01}
  - {name: rank1-sdr, label: R1-SDR2D}
  - {name: rank2-sdr, label: R2-SDR2D}
  - {name: upper-bound, label: SDR2D-UB}
