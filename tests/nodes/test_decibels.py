import math

import numpy as np
import pytest

from nodes.decibels import finite_db, from_db, to_db


def test_a_number_gives_a_float_and_an_array_an_array():
    assert type(to_db(100)) is type(finite_db(100)) is float
    assert to_db(100) == finite_db(100) == 20
    assert from_db(to_db(np.array([0.5, 1e-13]))) == pytest.approx([0.5, 1e-13], abs=0)


def test_a_power_without_a_level_gives_no_warning():
    powers = np.array([0, -1, math.inf])
    np.testing.assert_equal(to_db(powers), [-math.inf, math.nan, math.inf])
    assert np.isnan(finite_db(powers)).all()
