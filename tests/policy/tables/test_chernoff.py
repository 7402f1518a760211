import math

import numpy as np
import pytest

from adasprt.policy.tables.chernoff import flat_boundaries, information


def test_information_and_boundaries_follow_the_papers_formulas():
    gains = information(np.array([0.9, 0.5]), np.array([0.6, 0.5]))
    on_first = 0.9 * math.log(0.9 / 0.4) + 0.1 * math.log(0.1 / 0.6)
    on_second = 0.6 * math.log(0.6 / 0.1) + 0.4 * math.log(0.4 / 0.9)
    assert gains == pytest.approx(np.array([[on_first, 0], [on_second, 0]]))
    bounds = math.log(0.01 / on_first), math.log(on_second / 0.01)
    assert flat_boundaries(gains, 0.01) == pytest.approx(bounds)
