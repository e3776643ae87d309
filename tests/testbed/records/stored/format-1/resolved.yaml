seed: 3
rounds: 4
network:
  source: {}
  relays:
    door: {}
    window: {}
  destinations:
    desk: {}
    shelf: {}
radio:
  backend: simulated
  frequency: none
  sample_rate: 1000000 Hz
  clock: internal
  frequency_tolerance: auto
  tx_gain: none
  rx_gain: auto
  full_scale: none
  device: ''
  subdevice: null
  channel: 0
  tx_antenna: null
  rx_antenna: null
frame:
  groups: 24
  samples_per_symbol: 4
  roll_off: 0.35
  offset: auto
  gap: 20480
  guard: 4944
  margin: 256
power:
  total: 36 dBm
modulation: qpsk
beamforming:
  schemes:
  - name: rank2
    label: rank2
  - name: rank1
    label: rank1
  direct_links: true
sweep:
  power.total:
  - 36 dBm
  - 40 dBm
  modulation: []
  relays: []
csi:
  pilots: auto
  most_bursts: 4
  averaging: true
transfer:
  most_sendings: 20
controller:
  address: tcp://127.0.0.1:5555
  keys: null
  insecure: false
  join_timeout: 120 s
  open_timeout: 90 s
  reply_timeout: 10 s
  lead_cycles: 1
  lead: auto
  max_csi_age: 1 s
simulation:
  address: tcp://127.0.0.1:5556
  insecure: false
  time: virtual
  channel:
    model: urban_micro
    path: null
    doppler: 0 Hz
    delay_spread: 0 s
  noise: auto
  frequency_error: auto
  drift: auto
  linewidth: auto
  frequency_walk: auto
  iq_image: auto
  saturation: 0 dBFS
  tx_leakage: -50 dBFS
  rx_leakage: -40 dBFS
  interference: none
  interference_duty: 0.25
  pipeline_delay: 20.0
  pipeline_spread: 5.0
  bits: 14
  patience: 5 s
