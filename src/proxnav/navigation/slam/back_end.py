"""What the front end asks of a back end."""

from typing import NamedTuple, Protocol

from proxnav.filters.ekf import Gaussian
from proxnav.geometry.pose import Placement
from proxnav.messages import Trajectory
from proxnav.navigation.slam.ekf import Ekf
from proxnav.navigation.slam.matches import Tie, Viewpoint


class Visit(NamedTuple):
    """A scan that the back end is given, with its matches to keyframes."""

    viewpoint: Viewpoint
    ties: dict[int, Tie]
    anchor: int
    """The keyframe to go on from. If there is none of that number yet, this scan becomes it."""
    loops: frozenset[int]
    """Those of `ties` that close a loop."""
    tracked: bool
    """Whether it was found where the EKF had led from the last node. If not, a gap lies between."""
    rejoins: bool
    """Whether a tie leads to a piece of the map that a gap had cut off."""
    is_whole: bool
    """Whether the map is now in one piece."""
    diverged: bool
    """Whether the EKF had to give way to this scan."""


class BackEnd(Protocol):
    poses: list[Placement]
    """Each keyframe's view."""

    @property
    def is_wrong(self) -> bool:
        """Whether the flight has contradicted the onboard model."""

    def is_due(self, scans: int, since_node: int) -> bool:
        """Whether it wants this scan, even if that is close to the current keyframe."""

    def add(self, ekf: Ekf, visit: Visit) -> Ekf:
        """Returns the EKF, restarted from what is now known."""

    def note(self, stamp: int, belief: Gaussian) -> None:
        """An estimate has been published."""

    def smoothed(self, stamp: int, ekf: Ekf) -> Trajectory:
        """The best path now known, at the stamps of those estimates."""
