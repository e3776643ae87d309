# What `make demo-video` runs. Over the relays each destination has 15 dB, and without them too
# little for any format. See docs/data.md.

network:
  relays: [window, door]
  destinations: [desk, shelf]

power:
  total: 20 dBm

simulation:
  channel: {model: file, path: video.csv}
  noise: -81.6 dBm
