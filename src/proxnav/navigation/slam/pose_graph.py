"""The pose graph of keyframes in the target's frame, solved by g2o with its native edges."""

from dataclasses import dataclass
from typing import Any

import g2opy as g2o
import numpy as np

from proxnav.arrays import Array
from proxnav.errors import RunError
from proxnav.filters.ekf import intersect
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose, UncertainPose

# g2o measures a rotation by a quaternion's vector part, which is half the angle.
_OURS_PER_G2O = np.outer(*2 * [np.repeat([1.0, 2.0], 3)])
_KERNEL_CHI2 = 50.0
"""A loop edge whose χ² stays above this is let go of, by a Cauchy kernel.

g2o's dynamic covariance scaling would give it a negative weight, so that it pushed the graph away.
"""
_FALSE_LOOP_CHI2 = 2000.0
"""A true loop adds about 6 to the graph's χ²."""


@dataclass(eq=False)
class Edge:
    """What is known of the pose of vertex `end` in vertex `start`."""

    start: int
    end: int
    kind: str
    measured: UncertainPose
    native: Any
    overlap: float
    """The share of each scan that it rests on, or zero."""


class PoseGraph:
    """At most one edge joins two vertices, and each vertex has at most one attitude edge."""

    def __init__(self, first: UncertainPose) -> None:
        self._solver = g2o.SparseOptimizer()
        blocks = g2o.BlockSolverSE3(g2o.LinearSolverEigenSE3())
        self._solver.set_algorithm(g2o.OptimizationAlgorithmGaussNewton(blocks))
        self._offset = g2o.ParameterSE3Offset()
        self._offset.set_id(0)
        self._solver.add_parameter(self._offset)

        self.poses: list[Pose] = []
        self.edges: list[Edge] = []
        self.links: list[dict[int, Edge]] = []
        """For each vertex, its edges by the vertex at the other end."""
        self._vertices: list[Any] = []
        self._attitudes: dict[int, tuple[Array, Array, Any]] = {}
        self._opened: list[Edge] = []
        self._loops: dict[Edge, bool] = {}
        """Whether each is let go of."""
        self._chi2 = 0.0
        self._start = self._prior(self.add_vertex(first.mean))
        _measure(self._start, first.mean, np.linalg.inv(first.covariance))

    def add_vertex(self, pose: Pose) -> int:
        vertex = g2o.VertexSE3()
        vertex.set_id(len(self.poses))
        vertex.set_estimate(g2o.Isometry3d(pose.matrix()))
        self._solver.add_vertex(vertex)
        self._vertices.append(vertex)
        self.poses.append(pose)
        self.links.append({})
        return len(self.poses) - 1

    def between(self, start: int, end: int) -> UncertainPose:
        """What the edge that joins them says of `end` in `start`."""
        edge = self.links[start][end]
        return edge.measured if edge.start == start else edge.measured.inverse()

    def join(
        self, start: int, end: int, measured: UncertainPose, kind: str, overlap: float = 0.0
    ) -> None:
        """Add an edge, or merge into the one that is there.

        Two measurements of one pair share both keyframes' noise, so merging never sums them.
        """
        edge = self.links[start].get(end)
        if edge is None:
            edge = Edge(start, end, kind, measured, g2o.EdgeSE3(), overlap)
            edge.native.set_vertex(0, self._vertices[start])
            edge.native.set_vertex(1, self._vertices[end])
            self._solver.add_edge(edge.native)
            self.edges.append(edge)
            self.links[start][end] = self.links[end][start] = edge
        else:
            old, new = edge.measured, measured if edge.start == start else measured.inverse()
            step, covariance = intersect(old.covariance, new.covariance, new.mean.minus(old.mean))
            edge.measured = UncertainPose(old.mean.plus(step), covariance)
            edge.kind = kind if edge.kind == "inertial" else edge.kind
        for link in (*self.links[start].values(), *self.links[end].values()):
            self._weigh(link)
        if edge.kind == "loop" and edge not in self._loops:
            self._opened.append(edge)

    def add_attitude(self, vertex: int, rotation: Array, covariance: Array) -> None:
        """Average an independent reading into the vertex's attitude edge."""
        information = np.linalg.inv(covariance)
        if vertex in self._attitudes:
            mean, earlier, native = self._attitudes[vertex]
            step = np.linalg.solve(earlier + information, information @ so3.minus(rotation, mean))
            rotation, information = so3.plus(mean, step), earlier + information
        else:
            native = self._prior(vertex)
        self._attitudes[vertex] = rotation, information, native
        full = np.zeros((6, 6))
        full[3:, 3:] = information
        _measure(native, Pose(rotation), full)

    def optimise(self) -> None:
        """A new loop edge gets its kernel only once it has pulled in the drift that it found.

        That drift is many times the edge's own sigma, and the kernel would take it for false. If
        the graph cannot give way, the pull is undone before it can tear true loops open.
        """
        self._solver.initialize_optimization()
        if self._opened:
            self._solver.optimize(2)
            if self._robust_chi2() > self._chi2 + _FALSE_LOOP_CHI2:
                for vertex, pose in zip(self._vertices, self.poses, strict=True):
                    vertex.set_estimate(g2o.Isometry3d(pose.matrix()))
        while self._opened:
            self._loops[self._opened.pop()] = False
        self._solver.compute_active_errors()
        for edge, was_loose in self._loops.items():
            if (loose := edge.native.chi2() > _KERNEL_CHI2) != was_loose:
                # Below its width, Huber's kernel is no kernel at all.
                kernel = g2o.RobustKernelCauchy(1.0) if loose else g2o.RobustKernelHuber(1e9)
                edge.native.set_robust_kernel(kernel)
                self._loops[edge] = loose
        self._solver.optimize(1)
        self._chi2 = self._robust_chi2()
        self.poses = [Pose.from_matrix(vertex.estimate().matrix()) for vertex in self._vertices]

    def _robust_chi2(self) -> float:
        self._solver.compute_active_errors()
        return float(self._solver.active_robust_chi2())

    def marginal(self, vertex: int) -> UncertainPose:
        """A vertex's pose and marginal covariance, as of the last `optimise`."""
        index = self._vertices[vertex].hessian_index()
        blocks, solved = self._solver.compute_marginals([(index, index)])
        if not solved:
            raise RunError("the pose graph has become singular")
        return UncertainPose(self.poses[vertex], blocks.block(index, index) * _OURS_PER_G2O)

    def _weigh(self, edge: Edge) -> None:
        """Half of its variance is each scan's noise, and the other edges there share some of it."""
        neighbours = (*self.links[edge.start].values(), *self.links[edge.end].values())
        sharing = sum(other.overlap for other in neighbours if other is not edge)
        share = 1 / (1 + edge.overlap * sharing / 4)
        _measure(edge.native, edge.measured.mean, share * np.linalg.inv(edge.measured.covariance))

    def _prior(self, vertex: int) -> Any:
        native = g2o.EdgeSE3Prior()
        native.set_vertex(0, self._vertices[vertex])
        native.set_parameter_id(0, 0)
        self._solver.add_edge(native)
        return native


def _measure(native: Any, pose: Pose, information: Array) -> None:
    native.set_measurement(g2o.Isometry3d(pose.matrix()))
    native.set_information((information + information.T) / 2 * _OURS_PER_G2O)
