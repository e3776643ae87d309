network:
  relays: {relay-1: {backend: example-free}}
  destinations: {dest-1: {backend: example}}
beamforming: {schemes: [best-relay]}
rounds: 3
