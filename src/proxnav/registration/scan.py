"""A cloud made ready for matching. Each part is built when it is first needed."""

from functools import cached_property

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.geometry.pose import Pose
from proxnav.registration.lidar_model import LidarModel
from proxnav.registration.ndt import Cells
from proxnav.registration.pixel_grid import find_grid
from proxnav.registration.point_surface import PointSurface
from proxnav.registration.range_image import RangeImage
from proxnav.registration.sampling import spread

FEWEST_POINTS = 100
_CELL_POINTS, _PROBE_POINTS = 5000, 600


class Scan:
    """Returns in the sensor's frame. Every length that matching uses derives from `radius`.

    With a `lidar`, they are moved to where they truly lie, but `centre` owes nothing to it.
    """

    def __init__(self, points: Array, lidar: LidarModel | None = None) -> None:
        kind = np.float32 if points.dtype == np.float32 else np.float64
        self.returns, self.lidar = _returns(np.require(points, kind, ["C", "W"])), lidar
        self.points = lidar.corrected(self.returns) if lidar else self.returns
        self.centre: Array = np.zeros(3)
        self.radius = 0.0
        """Half of the points lie within it of `centre`."""
        self.probes: Array = np.empty((0, 3))
        """A few hundred points, about `centre`."""
        self._cells: dict[int, Cells] = {}
        if len(self.points) >= FEWEST_POINTS:
            probes = spread(self.returns, _PROBE_POINTS)
            self.centre = np.sort(probes, axis=0)[len(probes) // 2]
            self.probes = (lidar.corrected(probes) if lidar else probes) - self.centre
            self.radius = float(np.sort(np.linalg.norm(self.probes, axis=1))[len(probes) // 2])

    @property
    def usable(self) -> bool:
        return self.radius > 0

    @cached_property
    def sensor_from_centre(self) -> Pose:
        """Matching turns about the centre: about a distant sensor, turn and shift look alike."""
        return Pose(translation=self.centre)

    def cells(self, level: int) -> Cells:
        if level not in self._cells:
            sample = spread(self.points, _CELL_POINTS)
            self._cells[level] = Cells.of(sample, self.centre, self.radius, level)
        return self._cells[level]

    @cached_property
    def range_image(self) -> RangeImage | None:
        """The surface on the pixel grid, if the points lie on one and fill enough of it."""
        grid, lens = find_grid(self.returns), self.lidar.lens if self.lidar else (1.0, 0.0)
        image = RangeImage(self.returns, self.points, grid, lens) if grid else None
        return image if image and len(image) > len(self.points) / 5 else None

    @cached_property
    def point_surface(self) -> PointSurface:
        return PointSurface(self.points, self.radius)

    @cached_property
    def spacing(self) -> float:
        """About the distance between neighbours, were the points spread over a disc."""
        return self.radius * float(np.sqrt(2 * np.pi / len(self.points)))

    def sound_points(self) -> Array:
        """The returns without strays."""
        return (self.range_image or self.point_surface).sound_points(self.spacing / 2)


@kernel
def _returns(points: Array) -> Array:
    """The points without misses, which drivers write as NaN, infinity or zero."""
    kept, count = np.empty_like(points), 0
    for p in range(len(points)):
        x, y, z = points[p, 0], points[p, 1], points[p, 2]
        kept[count, 0], kept[count, 1], kept[count, 2] = x, y, z
        count += 0 < abs(x) + abs(y) + abs(z) < 1e15
    return kept[:count]
