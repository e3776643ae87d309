"""Turn one relay's phase away from the optimum, and measure what the worst destination loses.

python examples/step_by_step.py [CONFIG]
"""

import sys

import numpy as np

from testbed import Weights, solve, start_network


def main(config: str | None = None) -> None:
    with start_network(config) as network:
        for degrees in (0, 60, 120, 180):
            channels = network.sound().channels
            best = solve(channels, network.limits)

            turn = np.ones(channels.f.shape[-1], complex)
            turn[0] = np.exp(1j * np.radians(degrees))
            weights = Weights(best.w1 * turn, best.w2 * turn, best.alpha1, best.alpha3, best.alpha4)

            frame = network.transmit(weights)
            predicted = 10 * np.log10(min(frame.predicted_snr.values()))
            measured = 10 * np.log10(min(each.snr for each in frame.measurements.values()))
            print(f"{degrees:3} deg: predicted {predicted:5.1f} dB, measured {measured:5.1f} dB")


if __name__ == "__main__":
    main(*sys.argv[1:])
