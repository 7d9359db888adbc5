import numpy as np
import pytest

from proxnav.guidance.looks import worth


def test_a_look_has_a_worth_even_to_a_filter_that_has_diverged():
    state, line = np.array([8e11, 0, 0, 0, 1.3e4, 0]), np.array([0.6, 0.8, 0, 0, 0, 0])
    shape, information = np.diag(np.repeat([1.0, 1e-15], 3)), np.outer(line, line)
    expected = worth(information, 1e6 * shape, state)  # That line is then all but fixed, too.
    assert worth(1e-9 * information, 1e30 * shape, state) == pytest.approx(expected, rel=1e-3)
    assert expected > 0.1
