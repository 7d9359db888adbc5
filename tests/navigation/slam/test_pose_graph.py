import numpy as np

from proxnav.geometry import so3
from proxnav.geometry.pose import Pose, UncertainPose
from proxnav.navigation.slam.pose_graph import PoseGraph

NOISE = np.diag([1e-6] * 3 + [1e-9] * 3)
COUNT = 24
STRIDE = Pose().plus(np.array([40, 0, 0, 0, 0, 2 * np.pi / COUNT]))


def ring(seed=0):
    """A chain that ends a stride short of its start, its true poses, and its dead reckoning."""
    random, reckoned = np.random.default_rng(seed), UncertainPose(Pose(), NOISE)
    graph, truth = PoseGraph(reckoned), [Pose()]
    for index in range(1, COUNT):
        edge = UncertainPose(STRIDE.plus(random.normal(0, np.sqrt(NOISE.diagonal()))), NOISE)
        reckoned = reckoned @ edge
        graph.join(index - 1, graph.add_vertex(reckoned.mean), edge, "match")
        truth.append(truth[-1] @ STRIDE)
    graph.optimise()
    return graph, truth, reckoned


def last_miss(graph, truth):
    return np.linalg.norm(graph.poses[-1].minus(truth[-1])[:3])


def test_a_chains_marginal_is_its_compounded_covariance():
    graph, _, reckoned = ring()
    np.testing.assert_allclose(
        graph.marginal(COUNT - 1).covariance, reckoned.covariance, rtol=1e-3, atol=1e-12
    )


def test_a_loop_pulls_in_drift_of_many_times_its_own_sigma():
    graph, truth, _ = ring()
    assert last_miss(graph, truth) > 0.015
    graph.join(COUNT - 1, 0, UncertainPose(STRIDE, NOISE), "loop")
    graph.optimise()
    assert last_miss(graph, truth) < 0.004


def test_the_kernel_lets_go_of_a_false_loop():
    graph, truth, _ = ring()
    graph.join(COUNT - 1, 0, UncertainPose(STRIDE, NOISE), "loop")
    graph.optimise()
    false = (truth[3].inverse() @ truth[15]).plus(np.array([3.0, 0, 1, 0, 0, 0]))
    graph.join(3, 15, UncertainPose(false, NOISE), "loop")
    before = graph.poses[15]
    graph.optimise()
    assert np.linalg.norm(graph.poses[15].minus(before)[:3]) < 1e-3
    assert last_miss(graph, truth) < 0.004


def test_measuring_an_edge_again_adds_no_edge_and_no_certainty():
    graph, _, _ = ring()
    before = graph.marginal(5).covariance
    graph.join(5, 4, graph.between(5, 4), "loop")
    graph.optimise()
    assert len(graph.edges) == COUNT - 1
    np.testing.assert_allclose(graph.marginal(5).covariance, before, rtol=1e-6, atol=1e-15)


def test_star_readings_average_into_one_attitude_edge():
    graph = PoseGraph(UncertainPose(Pose(), np.eye(6)))
    readings = np.random.default_rng(0).normal(0.01, 1e-3, (25, 3))
    for reading in readings:
        graph.add_attitude(0, so3.exp(reading), 1e-6 * np.eye(3))
    graph.optimise()
    graph.optimise()  # Each solve is one step, from where the last one ended.
    np.testing.assert_allclose(so3.log(graph.poses[0].rotation), readings.mean(axis=0), atol=1e-7)
    np.testing.assert_allclose(
        graph.marginal(0).covariance.diagonal(), [1] * 3 + [4e-8] * 3, rtol=1e-3
    )


def test_a_loop_that_is_let_go_of_does_not_push_the_graph_away():
    step, noise = Pose(translation=np.array([1.0, 0, 0])), np.diag([0.01] * 3 + [1e-6] * 3)
    graph = PoseGraph(UncertainPose(Pose(), 1e-6 * noise))
    for vertex in (1, 2):
        graph.join(
            vertex - 1,
            graph.add_vertex(graph.poses[-1] @ step),
            UncertainPose(step, noise),
            "match",
        )
    graph.join(0, 2, UncertainPose(step @ step, noise), "loop")
    graph.optimise()
    graph.join(0, 2, UncertainPose(step @ step @ step, noise / 100), "loop")
    graph.optimise()
    assert 2 <= graph.poses[2].translation[0] < 2.1
