seed: 3
rounds: 2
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
  sample_rate: 1920000 Hz
  clock: external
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
  waveform: ofdm
  cycle: auto
  groups: 3
  samples_per_symbol: 4
  roll_off: 0.35
  offset: auto
  gap: 39322
  guard: 9492
  margin: 576
  subcarriers: 24
  spacing: auto
  prefix: auto
  group_width: 12
power:
  total: 36 dBm
modulation: qpsk
beamforming:
  schemes:
  - name: rank2
    label: rank2
  direct_links: true
  timeout: 600 s
sweep:
  move: none
  move_timeout: 600 s
  attempts: 2
  power.total: []
  modulation: []
  relays: []
  placement: {}
  attenuation: []
  setting: []
csi:
  pilots: auto
  most_bursts: 4
  averaging: true
  prediction: true
transfer:
  most_sendings: 20
analysis:
  outage_snr: 0 dB
  reference: null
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
survey:
  move: none
  move_timeout: 600 s
  attempts: 2
  probes: []
  reference: null
  positions: {}
  pools: []
  soundings: 4
  least_match: 0.95
simulation:
  address: tcp://127.0.0.1:5556
  insecure: false
  time: virtual
  channel:
    model: urban_micro
    path: null
    doppler: 0 Hz
    still_share: 0.0
    delay_spread: 0 s
    paths: 4
    size:
    - 8.0
    - 6.0
    - 3.0
    loss_at_1m: auto
    path_loss_exponent: 2.0
    rice_factor: 1.0
    scatterers: 100
    placement_error: 0 m
    walk: {}
    route: {}
  noise: auto
  noise_bandwidth: auto
  oscillator: auto
  frequency_error: auto
  drift: auto
  linewidth: auto
  frequency_walk: auto
  tx_rx_walk: 5 deg
  transient: 0.00015 s
  transient_gain: -1 dB
  transient_phase: 10 deg
  gain_step: 44 dB
  gain_step_phase: 30 deg
  gain_step_noise: 3 dB
  full_scale_error: 0 dB
  neighbour: none
  iq_image: auto
  saturation: 0 dBFS
  tx_leakage: -50 dBFS
  rx_leakage: -40 dBFS
  interference: none
  interference_duty: 0.25
  tone: none
  tone_offset: 0 Hz
  pipeline_delay: 20.0
  pipeline_spread: 5.0
  bits: 14
  patience: 5 s
