"""The axioms of ⊞ and ⊟ (Hertzberg et al. 2013), with SciPy's rotations as the reference."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from proxnav.filters.state import State
from proxnav.geometry import so3, so3_batch
from proxnav.geometry.pose import Pose


def vectors(largest, size=3):
    return st.tuples(*[st.floats(-largest, largest)] * size).map(np.array)


def turns(largest):
    """Rotation vectors, with the smallest and the largest angles favoured."""
    angles = st.floats(0, largest) | st.sampled_from([1e-200, 1e-9, 1e-4, largest - 1e-9, largest])
    return st.builds(np.multiply, directions, angles)


def turn(vector):
    return Rotation.from_rotvec(vector).as_matrix()


directions = vectors(1).map(lambda v: v / math.hypot(*v) if math.hypot(*v) > 1e-6 else np.eye(3)[0])
rotations = turns(math.pi).map(turn)
poses = st.builds(Pose, rotations, vectors(1e3))
states = st.builds(State, velocity=vectors(10, 2), attitude=rotations, pose=poses)
steps = st.tuples(vectors(10, 2), turns(3), vectors(10), turns(3)).map(np.concatenate)


@given(rotations, turns(20))
def test_plus_turns_in_body_axes(rotation, delta):
    expected = rotation @ turn(delta)
    assert_allclose(so3.plus(rotation, delta), expected, atol=1e-13)
    assert_allclose(so3_batch.plus(rotation, delta[None])[0], expected, atol=1e-13)


@given(rotations, turns(math.pi))
def test_minus_is_the_shortest_way_there(origin, delta):
    rotation = origin @ turn(delta)
    for found in (so3.minus(rotation, origin), so3_batch.minus(rotation[None], origin)[0]):
        assert_allclose(math.hypot(*found), math.hypot(*delta), atol=1e-13)
        assert_allclose(origin @ turn(found), rotation, atol=1e-13)


@given(rotations, st.sampled_from([1, -1, 1e-3, -50]))
def test_a_quaternion_of_any_sign_and_length_gives_its_rotation(rotation, scale):
    quaternion = so3.to_xyzw(rotation)
    assert quaternion[3] >= 0
    assert_allclose(Rotation.from_quat(quaternion).as_matrix(), rotation, atol=1e-14)
    assert_allclose(so3.from_xyzw(scale * quaternion), rotation, atol=1e-14)


@given(directions, turns(math.pi))
def test_between_turns_one_direction_onto_another(start, delta):
    for end in (turn(delta) @ start, turn(1e-3 * delta) @ -start):
        assert_allclose(so3.between(5 * start, end) @ start, end, atol=1e-7)


@given(poses, poses)
def test_poses_chain_and_invert_as_their_matrices_do(a, b):
    assert_allclose((a @ b).matrix(), a.matrix() @ b.matrix(), atol=1e-10)
    assert_allclose(a.inverse().matrix(), np.linalg.inv(a.matrix()), atol=1e-10)


@given(poses, vectors(1, 6))
def test_the_adjoint_carries_a_small_motion_to_the_parent(pose, motion):
    moved = pose.plus(1e-6 * motion) @ pose.inverse()
    assert_allclose(moved.minus(Pose()) / 1e-6, pose.adjoint() @ motion, atol=1e-2)


@given(states, states, steps)
def test_plus_and_minus_undo_each_other(state, other, step):
    assert_allclose(state.plus(step).minus(state), step, atol=1e-10)
    assert_allclose(state.plus(other.minus(state)).minus(other), 0, atol=1e-10)


@given(states, steps, vectors(1, 11))
def test_transport_is_the_derivative_of_plus(state, step, nudge):
    ahead, behind = (state.plus(step + h * nudge).minus(state.plus(step)) for h in (1e-5, -1e-5))
    assert_allclose((ahead - behind) / 2e-5, state.transport(step) @ nudge, atol=1e-6)
