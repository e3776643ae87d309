rounds: 10
beamforming:
  schemes:
    - rank2
    - {name: "custom_beamformer.py:best_single_beam", label: single-beam}
