"""Property-based tests draw the same examples on every run, and leave nothing in the tree.

PROXNAV_EXAMPLES sets how many examples a test draws, for a longer search.
"""

import os
import tempfile
from pathlib import Path

from hypothesis import HealthCheck, settings
from hypothesis.configuration import set_hypothesis_home_dir

_HOME = tempfile.TemporaryDirectory(prefix="proxnav-")
set_hypothesis_home_dir(Path(_HOME.name))
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("PROXNAV_EXAMPLES", "25")),
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
