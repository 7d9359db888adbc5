"""`tumbling_pose` has the scores and views of any tumbling target."""

from proxnav.analysis.tumbling import score, views

__all__ = ["score", "views"]
