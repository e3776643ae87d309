"""Surveys with planted values, in memory and as records."""

import numpy as np

from controller.beamforming import Weights
from testbed.records.survey import Design, Reading, Survey, Visit
from tests.records import Planted

WEIGHTS = Weights(np.ones(2), np.zeros(2), 1, 0, 0)
BOUND, PREDICTED, RESOUNDED = 2, 1.25, 1.1
"""Over the measured SNR."""


def planted_survey(
    snr, pools=(), *, visited=None, aside=(), unreached=(), failed=(), probes=("probe",), error=1e-4
):
    """Return a survey that measured `snr`, which is by scheme, at pos-1, pos-2 and so on.

    It has made `visited` visits, by default all. `aside` and `unreached` hold (position, pass), and
    `failed` holds (scheme, pool). `error` is each standard error, as a share of its SNR.
    """
    names = [f"pos-{n + 1}" for n in range(len(next(iter(snr.values()))))]
    pools, f, visits = list(pools) or [len(names)], np.ones((1, 2), complex), {}
    for name, number in [(name, number) for number in (1, 2) for name in names][:visited]:
        failure = "it was skipped" if {(name, 1), (name, number)} & {*aside} else None
        links = np.full((1, 3), 0 if failure or (name, number) in unreached else 1, complex)
        probe, match = probes[names.index(name) % len(probes)], 0.9 if number == 2 else None
        visits[name, number] = Visit(name, number, probe, 1, failure, f, links, match)
    designs, readings = {}, []
    for pool in pools if len(visits) >= len(names) else ():
        for scheme, values in snr.items():
            true = dict(zip(names, map(float, values), strict=True))
            kept = [name for name in names if not visits[name, 1].failure]
            predicted = {n: PREDICTED * true[n] * ((n, 1) not in unreached) for n in kept}
            served = [m for m, name in enumerate(names[:pool]) if predicted.get(name)]
            bound = BOUND * max(min(each[m] for m in served) for each in snr.values())
            outcome = ((), "Boom", bound, {}) if (scheme, pool) in failed else None
            design = Design(scheme, pool, f, *outcome or ([WEIGHTS], None, bound, predicted))
            designs[scheme, pool] = design
            for name in (name for name in names if (name, 2) in visits):
                value = true[name] * ((name, 2) not in unreached)
                found = 4, design.predicted_snr.get(name), RESOUNDED * value, value, error * value
                if outcome or visits[name, 2].failure:
                    found = 0, found[1], None, None, None
                readings.append(Reading(name, scheme, pool, *found))
    return Survey(dict.fromkeys(names), list(probes), "anchor", pools, visits, designs, readings)


def store_survey(folder, survey, *, coordinates=True):
    """Write a record with one round for each visit and pool. pos-n is at (n, n mod 3, 1).

    Every frame loses 0.5 dB to drift at a probe, and 9 dB at the reference.
    """
    keys = "positions", "probes", "reference", "pools"
    about = {"survey": {key: getattr(survey, key) for key in keys}}
    places = {name: [n, n % 3, 1] for n, name in enumerate(survey.positions, 1)}
    nodes = {"source": [-1, 1, 1], "relay-1": [0, 0, 1], "relay-2": [0, 2, 1], "anchor": [2, 4, 1]}
    about |= {"coordinates": places | nodes | {"probe": [3, 3, 1]}} if coordinates else {}
    names, probes = list(survey.positions), len(survey.probes)
    with Planted(folder, [*survey.probes, "anchor"], **about) as run:
        run.losses = {"drift": [0.5] * probes + [9]}
        for name, number in list(survey.visits)[::probes]:
            at = {"position": ",".join(names[names.index(name) :][:probes])}
            run.add({}, sweep={**at, "step": f"pass {number}"})
            for pool in survey.pools if number == 2 else ():
                schemes = [s for (s, p), d in survey.designs.items() if p == pool and d.weights]
                snr = dict.fromkeys(schemes, [10] * probes + [0.1])
                run.add(snr, sweep={**at, "step": f"pool {pool}"})
        run.store(*survey.visits.values(), *survey.designs.values(), *survey.readings)
    return folder
