# The rate against the number of destinations, and the relaxation's rank.
draws: 100
power: {total: 5 dBm}
sweep:
  destinations: [10, 40, 70, 100, 130]
  direct_links: [true, false]
schemes:
  - {name: rank2, label: R2-Max-Min-CCCP, starts: 1, tolerance: 0.01}
  - {name: rank1, label: R1-Max-Min-CCCP, starts: 1, tolerance: 0.01}
  - {name: rank2-sdr, label: R2-SDR2D}
  - {name: rank1-sdr, label: R1-SDR2D}
  - {name: direct, label: DSD}
  - {name: rank2, label: "rank2, our defaults"}
  - {name: upper-bound, label: SDR2D-UB}
