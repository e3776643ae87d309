# The rate against the total power.
draws: 100
destinations: 100
sweep:
  power.total: [0 dBm, 5 dBm, 10 dBm, 15 dBm, 20 dBm, 25 dBm]
  direct_links: [true, false]
schemes:
  - {name: rank2, label: R2-Max-Min-CCCP, starts: 1, tolerance: 0.01}
  - {name: rank1, label: R1-Max-Min-CCCP, starts: 1, tolerance: 0.01}
  - {name: rank2-sdr, label: R2-SDR2D}
  - {name: rank1-sdr, label: R1-SDR2D}
  - {name: direct, label: DSD}
  - {name: rank2, label: "rank2, our defaults"}
  - {name: upper-bound, label: SDR2D-UB}
