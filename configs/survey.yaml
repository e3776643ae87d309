# The paper's result with seven radios: one probe visits 24 positions, which stand in for 24
# destinations. `testbed survey configs/survey.yaml` rehearses it in a simulated room.

# The seed is the room. Of the seeds 1 to 20 this one is typical: by the formula on the true links,
# rank two gains 1.7 dB at 24 positions. Their median is 1.7 dB, and their range 0.4 to 2.9 dB.
seed: 13
rounds: 30                # frames for each position, scheme and pool

network:
  relays: 4
  destinations: [probe, anchor]

radio: {frequency: 2.45 GHz}
power: {total: -40 dBm}   # low enough that the densest format is no limit
modulation: auto          # one format for each scheme and pool, at all positions

beamforming:
  schemes: [rank2, rank1]
  direct_links: false

survey:
  probes: [probe]
  reference: anchor       # it stays where it is, and shows how the transmitters' phases move
  positions: 24
  pools: [4, 12, 24]
  soundings: 3

simulation:
  channel: {model: room}
