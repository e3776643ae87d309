# The paper's result with seven radios: one probe visits 24 positions, which stand in for 24
# destinations. `testbed survey configs/survey.yaml` rehearses it in a simulated room.

seed: 1
rounds: 2                 # frames for each position, scheme and pool

network:
  relays: 4
  destinations: [probe, anchor]

radio: {frequency: 2.45 GHz}
power: {total: -35 dBm}

beamforming:
  schemes: [rank2, rank1]
  direct_links: false

survey:
  probes: [probe]
  reference: anchor       # it stays where it is, and shows how the transmitters' phases move
  positions: 24
  pools: [4, 12, 24]

simulation:
  channel: {model: room}
