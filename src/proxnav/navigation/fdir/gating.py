"""The one gating policy: whether a measurement is used, rejected, or shows the filter wrong."""

import math
from enum import IntEnum
from typing import NamedTuple

from scipy.special import chdtri

from proxnav.navigation.fdir.agreement import surprise

_GATE = 18.4
"""A surprise. An honest measurement is beyond it once in 10⁸: a NIS of 40 for 3 degrees."""
PATIENCE = 2
"""So many rejections in a row are laid to the sensor, unless FDIR has reason to trust it longer."""


class Verdict(IntEnum):
    """False only if the measurement is to be left out."""

    REJECT = 0
    ACCEPT = 1
    DIVERGED = 2
    """The filter is at fault: inflate its covariance, or start it again, and then update."""


def passes(nis: float, dof: int) -> bool:
    return nis < dof + _GATE or surprise(nis, dof) < _GATE


def robust_weight(nis: float, dof: int) -> float:
    """For a smoother, which may think better of a measurement later: it is held at the gate."""
    return 1.0 if passes(nis, dof) else float(chdtri(dof, math.exp(-_GATE))) / nis


class Gate(NamedTuple):
    """One sensor's standing at one time. It never changes, so a late update can be run again."""

    guarded: bool = False
    """The sensor has jumped, or would be taken to have: the filter does not give way to it."""
    rejections: int = 0

    def verdict(self, nis: float, dof: int) -> Verdict:
        if passes(nis, dof):
            return Verdict.ACCEPT
        return Verdict.REJECT if self.guarded or self.rejections < PATIENCE else Verdict.DIVERGED
