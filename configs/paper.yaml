# The network of Schad, Law and Pesavento (arXiv:1502.04861), on simulated radios: ten relays on a
# circle of 250 m, and a hundred destinations between 600 and 800 m from the source.

rounds: 60

network:
  relays: 10
  destinations: 100

radio:
  frequency: 1.8 GHz

power:
  total: 20 dBm      # the source may take 1/2 of it, the relays 1/3 in a slot, and one relay 1/15

beamforming:
  schemes: [rank2]

simulation:
  channel: {model: urban_micro}
  noise: -132 dBm
