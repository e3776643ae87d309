"""The nodes' reports, made from planted links on a single carrier."""

import numpy as np

from nodes.messages import SoundedLinks
from nodes.phy.sounding import Response


def sounded_links(gains, variance, noise):
    response = Response.of(np.array(gains)[:, None], np.array([variance]), np.zeros(1))
    return SoundedLinks(list(gains), variance, noise, response)
