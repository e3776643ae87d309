# The smallest lab: one source, one relay and one destination. docs/lab.md leads through setting it
# up, and docs/config.md lists every key. Fill in the frequency, the transmit gain and the devices.
#
#   testbed run lab.yaml --set radio.backend=simulated    rehearse, with no radio
#   testbed doctor lab.yaml --listen-only                 check the radios, and send nothing
#   testbed doctor lab.yaml                               check the links too
#   testbed run lab.yaml                                  measure

radio:                 # for all nodes; a node may override any key but frequency and sample_rate
  backend: usrp
  frequency:           # such as 2.45 GHz. To radiate, you need the right to use it
  sample_rate: 1 MHz   # should divide a quarter of each master clock: 1.25 MHz for an N300
  clock: external      # one 10 MHz and one PPS to every radio; or gpsdo, or internal
  tx_gain:             # such as 30 dB on a B200, and 0 dB on others. Begin low
  rx_gain: auto

# `testbed doctor --host` prints a line for each radio on a host.
# Between cabled radios there must be an attenuator: a B200's input takes -15 dBm at most.
network:
  source: {device: "serial=0000001"}
  relays:
    relay-1: {device: "serial=0000002", tx_antenna: TX/RX, rx_antenna: RX2}
    # relay-2: {device: "serial=0000004", tx_gain: 35 dB}
  destinations:
    dest-1: {device: "serial=0000003", rx_antenna: RX2}
    # dest-2: {device: "serial=0000003", rx_antenna: RX2, channel: 1}    # the same radio

power:
  total: -6 dBFS       # of all transmitters, over the four slots
  # For limits in dBm, give each transmitter its output at digital full scale, measured at its
  # tx_gain, as in `relay-1: {device: ..., full_scale: -10 dBm}`.

modulation: qpsk

beamforming:
  schemes: [rank2]     # [rank2, rank1] compares the two in every round

frame:
  gap: auto            # a relay's time to answer: 6 ms, or what the hosts are found to need

# With radios on several hosts, run `testbed keys` and give the keys below. Then start
# `testbed controller lab.yaml` here, and `testbed node NAME --controller ... --keys keys` there.
controller:
  join_timeout: 30 s
  # address: "tcp://*:5555"
  # keys: keys

# Only for a rehearsal.
seed: 3
simulation:
  channel: {model: urban_micro}
