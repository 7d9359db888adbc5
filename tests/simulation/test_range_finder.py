import numpy as np
import pytest

import proxnav
from proxnav.messages import topics
from proxnav.runtime.in_process import Stack, ticks


def first_ranges(tmp_path, settings):
    """Of a cube of 2 m, face on, with its centre 40 m away."""
    corners = "".join(f"v {x} {y} {z}\n" for x in (-1, 1) for y in (-1, 1) for z in (-1, 1))
    faces = "f 1 2 4 3\nf 5 7 8 6\nf 1 5 6 2\nf 3 4 8 7\nf 1 3 7 5\nf 2 6 8 4\n"
    (cube := tmp_path / "cube.obj").write_text(corners + faces)
    settings |= {
        "target": {"shape": str(cube), "attitude_xyzw": [0, 0, 0, 1], "inertia_kg_m2": [600] * 3},
        "spacecraft.position_m": [40, 0, 0],
        "sensors.range_finder.aim": "boresight",
    }
    scenario, sent = proxnav.load_scenario("tumbling_shape", settings), {}
    nodes = [node for node in scenario.nodes() if not node.flight]
    Stack(nodes, sent.__setitem__).tick(next(iter(ticks(nodes, scenario.period()))))
    return sent[topics.RANGE]


@pytest.mark.parametrize("turn_deg", [0.0, 1.0])
def test_a_fixed_beam_ranges_the_face_that_it_strikes(tmp_path, turn_deg):
    half = np.radians(turn_deg) / 2
    turned = {"sensors.range_finder.mounting.attitude_xyzw": [0, 0, np.sin(half), np.cos(half)]}
    ((id_, distance),) = first_ranges(tmp_path, turned).stacked("id", "range")
    assert id_ == -2 and distance == pytest.approx(39 / np.cos(2 * half), abs=0.004)


def test_a_beam_that_misses_gives_no_reading(tmp_path):
    assert not len(first_ranges(tmp_path, {"sensors.range_finder.mounting.position_m": [0, 2, 0]}))
