"""Monte Carlo studies over the channel model. See docs/studies.md.

`load` turns a file into a `plan.Study`. `run` hands its trials to `workers`, keeps each outcome in
the `journal`, and at the end writes `tables` and `figures`. `paper` is a set of such studies.
"""
