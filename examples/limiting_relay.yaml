rounds: 10
beamforming:
  schemes:
    - rank1
    - decode-forward
    - {name: "limiting_relay.py:aimed", label: limiting}
