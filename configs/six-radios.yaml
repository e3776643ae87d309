# Six B210s on three hosts. A clock distributor reaches four of them. docs/lab.md sets it up.
# Put in your radios' serials, and a frequency that you may use.

radio:
  backend: usrp
  frequency: 2.45 GHz
  tx_gain: 50 dB
  clock: external          # 10 MHz and PPS from the distributor

network:
  source: {device: "serial=0000001", position: [0.5, 3.0, 1.5]}              # on rack
  relays:
    shelf: {device: "serial=0000002", position: [3.0, 1.0, 1.8]}             # on rack
    table: {device: "serial=0000003", position: [4.0, 3.5, 1.0]}             # on bench
    window: {device: "serial=0000004", position: [3.5, 5.5, 1.8], clock: internal}   # on trolley
  destinations:
    desk: {device: "serial=0000005", position: [6.5, 1.5, 1.0]}              # on bench
    door: {device: "serial=0000006", position: [7.0, 5.0, 1.2], clock: internal}     # on trolley

power:
  total: -20 dBFS

beamforming:
  schemes: [rank2, rank1]

controller:
  address: "tcp://*:5555"
  keys: keys               # made by `testbed keys`, beside this file

# Only for a rehearsal, with --set radio.backend=simulated.
seed: 3
simulation:
  channel: {model: room, loss_at_1m: 80 dB}    # 40 dB of it stand for the low tx_gain
  oscillator: {window: b210, door: b210}
