import numpy as np
from scipy.spatial.transform import Rotation

from proxnav.geometry import so3_batch

DIRECTIONS = Rotation.random(60, 0).apply([1.0, 0, 0])
VECTORS = DIRECTIONS * np.resize([0, 1e-12, 1e-5, 1, 3, np.pi - 1e-9], 60)[:, None]
ORIGINS = Rotation.random(60, 1)


def test_plus_is_scipys_product():
    expected = (ORIGINS * Rotation.from_rotvec(VECTORS)).as_matrix()
    np.testing.assert_allclose(so3_batch.plus(ORIGINS.as_matrix(), VECTORS), expected, atol=1e-14)


def test_minus_undoes_plus_up_to_half_a_turn():
    origins = ORIGINS.as_matrix()
    back = so3_batch.minus(so3_batch.plus(origins, VECTORS), origins)
    np.testing.assert_allclose(back, VECTORS, atol=1e-12)
