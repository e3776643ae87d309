# A lab's room on simulated radios: loud links, free-running clocks, a little motion and echoes.
# The summary's loss budget says what each of them costs.

rounds: 140

radio:
  frequency: 2.45 GHz
  clock: internal      # no shared 10 MHz or PPS: each node finds the source over the air

power:
  total: -25 dBm       # across a room, this already gives links of 20 to 30 dB

modulation: auto

simulation:
  channel:
    model: indoor
    doppler: 0.05 Hz
    delay_spread: 30 ns
