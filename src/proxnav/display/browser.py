"""The drawings in a web browser, by viser. It listens on loopback only."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import viser

from proxnav.display.drawings import Drawings
from proxnav.display.scene import Drawing
from proxnav.display.shapes import (
    BACKGROUND,
    Dots,
    Label,
    Lines,
    Picture,
    Shape,
    Solid,
    Surface,
    rgba,
)
from proxnav.geometry import so3
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.pose import Pose

HOST = "127.0.0.1"
_DISTANCE = 10.0
"""The scene is scaled so that the camera starts this far away, which viser's controls suit."""
_POINT_SCALE = 0.6
"""Its points are drawn larger than their size in a view of 45°."""


class _Server(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """A page could ask for a public tunnel, viser's one way off this machine."""


class Browser:
    def __init__(self, drawings: Drawings, port: int) -> None:
        self._drawings, camera = drawings, drawings.scene.camera
        self._server = server = _Server(HOST, port, "proxnav", verbose=False)
        self._scale = _DISTANCE / camera.distance
        self._handles: dict[Drawing, dict[str, Any]] = {drawing: {} for drawing in drawings.all}
        self._meshes: dict[str, tuple[object, str]] = {}
        server.gui.configure_theme(
            control_layout="fixed",
            control_width="large",
            dark_mode=True,
            show_logo=False,
            show_share_button=False,
        )
        server.scene.set_background_image(np.full((2, 2, 3), _bytes(rgba(BACKGROUND))), "png")
        server.scene.configure_environment_map(None)
        server.scene.configure_default_lights(False)
        server.scene.add_light_ambient("/fill", intensity=0.45)
        self._is_framed = False
        self._frame()
        for drawing in sorted(drawings.all, key=lambda drawing: drawing.kind != "image"):
            self._add_controls(drawing)

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self._server.get_port()}"

    @property
    def is_watched(self) -> bool:
        return bool(self._server.get_clients())

    def redraw(self) -> None:
        scene = self._drawings.scene
        if not self._is_framed and scene.lidar():
            scene.camera, self._is_framed = scene.view.camera(scene), True
            self._frame()
        for drawing in self._drawings.due():
            if (shapes := self._drawings.draw(drawing)) is not None:
                self._show(drawing, shapes)

    def _frame(self) -> None:
        server, camera = self._server, self._drawings.scene.camera
        server.scene.add_light_directional("/key", intensity=2.6, position=tuple(camera.light))
        focus = self._scale * np.array(camera.focus)
        place = focus + self._scale * camera.distance * camera.backwards
        start = server.initial_camera
        start.position, start.look_at, start.up, start.fov = place, focus, camera.up, np.pi / 4
        for eye in (client.camera for client in server.get_clients().values()):
            eye.position, eye.look_at, eye.up_direction = place, focus, camera.up

    def _add_controls(self, drawing: Drawing) -> None:
        gui = self._server.gui
        if drawing.kind == "image":
            self._handles[drawing][""] = gui.add_image(np.zeros((1, 1, 3), np.uint8), format="png")
            return
        group = self._server.scene.add_frame(
            f"/{drawing.name}", show_axes=False, visible=not drawing.hidden
        )
        switch = gui.add_checkbox(drawing.title, not drawing.hidden)
        switch.on_update(lambda _: setattr(group, "visible", switch.value))

    def _show(self, drawing: Drawing, shapes: Sequence[Shape]) -> None:
        old = self._handles[drawing]
        if shapes and isinstance(shapes[0], Picture):
            old[""].image = shapes[0].pixels
            return
        with self._server.atomic():
            new = {
                s.name: self._add(f"/{drawing.name}/{s.name}", s, old.get(s.name)) for s in shapes
            }
            for name in old.keys() - new.keys():
                old[name].remove()
        self._handles[drawing] = new

    def _add(self, path: str, shape: Shape, old: Any) -> Any:
        """A node of the same path is replaced."""
        scene, scale, colour = self._server.scene, self._scale, rgba(shape.colour)
        match shape:
            case Lines():
                width = max(shape.width / self._drawings.scene.pixel, 1.0)
                return scene.add_line_segments(
                    path,
                    scale * shape.pairs,
                    _faded(colour),
                    thickness=width,
                    thickness_units="screen",
                )
            case Dots():
                colours = _faded(colour if shape.colours is None else shape.colours)
                return scene.add_point_cloud(
                    path,
                    scale * shape.points,
                    colours,
                    point_size=_POINT_SCALE * scale * shape.size,
                    point_shape="square" if shape.square else "circle",
                    precision="float32",
                    point_shading="flat",
                )
            case Label():
                return scene.add_label(
                    path, shape.text, position=scale * shape.position, anchor="center-center"
                )
        assert isinstance(shape, Solid | Surface)
        look: dict[str, Any] = {
            "color": _bytes(colour),
            "opacity": colour[3] if colour[3] < 1 else None,
        }
        look |= {"cast_shadow": False, "receive_shadow": False, **self._placed(shape.pose)}
        if isinstance(shape, Solid) and shape.square:
            return scene.add_box(path, dimensions=scale * shape.widths, **look)
        if isinstance(shape, Solid):
            ball = icosphere(2)
            return scene.add_mesh_simple(
                path, scale * ball.vertices * shape.widths / 2, ball.faces, **look
            )
        if old and self._meshes[path] == (shape.mesh, shape.colour):
            old.position, old.wxyz = look["position"], look["wxyz"]
            return old
        self._meshes[path], mesh = (shape.mesh, shape.colour), shape.mesh
        return scene.add_mesh_simple(
            path, scale * mesh.vertices, mesh.faces, flat_shading=True, side="double", **look
        )

    def _placed(self, pose: Pose) -> dict[str, Any]:
        return {
            "position": self._scale * pose.translation,
            "wxyz": np.roll(so3.to_xyzw(pose.rotation), 1),
        }


def _bytes(colours: np.ndarray) -> np.ndarray:
    return (255 * colours[..., :3]).astype(np.uint8)


def _faded(colours: np.ndarray) -> np.ndarray:
    """Its lines and points are opaque, so they are mixed with the background."""
    opacity = colours[..., 3:]
    return _bytes(opacity * colours + (1 - opacity) * rgba(BACKGROUND))
