"""A scenario's RViz layout, framed on its subject."""

import struct
from typing import Any

import yaml

from proxnav.display import camera, panel, shapes
from proxnav.display.drawings import Drawings
from proxnav.display.scene import Drawing

_WINDOW = 1500, 1010
_CLASSES = {"markers": "MarkerArray", "cloud": "PointCloud2", "image": "Image"}
_POINTS = {"Style": "Points", "Size (Pixels)": 2, "Color Transformer": "RGB8", "Selectable": False}
_LATCHED = {
    "Depth": 1,
    "History Policy": "Keep Last",
    "Reliability Policy": "Reliable",
    "Durability Policy": "Transient Local",
}
_TITLE_BAR, _BORDER, _UNLIMITED = 24, 1, 0xFFFFFF


def layout(drawings: Drawings) -> str:
    """Topics are relative, so that RViz shows the stack in its own namespace."""
    scene, eye = drawings.scene, drawings.scene.camera
    frames = {"Class": _plugin("TF"), "Name": "Frames", "Enabled": False}
    view = {
        "Class": _plugin("Orbit"),
        "Name": "Current View",
        "Distance": _rounded(eye.distance),
        "Near Clip Distance": _rounded(eye.distance / 1000),
        "Focal Point": dict(zip("XYZ", map(_rounded, eye.focus), strict=True)),
        "Yaw": _rounded(eye.yaw % 6.2832),
        "Pitch": _rounded(eye.pitch),
    }
    background = "; ".join(str(byte) for byte in bytes.fromhex(shapes.BACKGROUND[1:]))
    manager = {
        "Global Options": {"Fixed Frame": scene.view.frame, "Background Color": background},
        "Displays": [
            *map(_display, drawings.all),
            frames | {"Marker Scale": _rounded(eye.distance / 3)},
        ],
        "Tools": [{"Class": _plugin(name)} for name in ("MoveCamera", "FocusCamera", "Measure")],
        "Views": {"Current": view},
    }
    images = [drawing.title for drawing in drawings.all if drawing.kind == "image"]
    whole = {
        "Panels": [
            {"Class": f"rviz_common/{name}", "Name": name} for name in ("Displays", "Views")
        ],
        "Visualization Manager": manager,
        "Window Geometry": {
            "Width": _WINDOW[0],
            "Height": _WINDOW[1],
            "QMainWindow State": _docks(images),
        },
    }
    return yaml.safe_dump(whole, sort_keys=False, default_flow_style=None, width=160)


def _plugin(name: str) -> str:
    return f"rviz_default_plugins/{name}"


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _display(drawing: Drawing) -> dict[str, Any]:
    return {
        "Class": _plugin(_CLASSES[drawing.kind]),
        "Name": drawing.title,
        "Enabled": not drawing.hidden,
        "Topic": {"Value": f"view/{drawing.name}", **_LATCHED},
        **(_POINTS if drawing.kind == "cloud" else {}),
    }


def _docks(images: list[str]) -> str:
    """Qt 5's `QMainWindow::saveState`: the images down the left, and the list of displays below."""

    def dock(name: str, shown: bool, height: int) -> bytes:
        text = name.encode("utf-16-be")
        return struct.pack(
            f">Bi{len(text)}sB4i", 0xFB, len(text), text, shown, 0, height, 0, _UNLIMITED
        )

    heights = panel.HEIGHT + 2 * _TITLE_BAR, camera.SIDE + _TITLE_BAR
    docks = [dock(name, True, height) for name, height in zip(images, heights, strict=False)]
    docks += [dock("Displays", len(images) < 2, heights[1]), dock("Views", False, heights[1])]
    left = struct.pack(
        ">3iBBi", 0, panel.WIDTH + 2 * _BORDER, _WINDOW[1], 0xFC, 2, len(docks)
    ) + b"".join(docks)
    centre = struct.pack(">6i", _WINDOW[0] - panel.WIDTH - 2 * _BORDER, _WINDOW[1], 4, 4, 8, 8)
    name = "Tools".encode("utf-16-be")
    tools = struct.pack(f">B4i{len(name)}sB4i", 0xFC, 1, 2, 1, len(name), name, 1, 0, -1, 0, 0)
    return (struct.pack(">2iBi", 0xFF, 0, 0xFD, 1) + left + centre + tools).hex()
