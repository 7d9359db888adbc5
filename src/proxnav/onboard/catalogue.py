"""The classes that a target may belong to, each with the meshes of its members."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from proxnav.errors import InputError
from proxnav.formats.mesh_io import SUFFIXES
from proxnav.geometry.mesh import Mesh

MOST_CLASSES = 64


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The first member of a class stands for it."""

    names: tuple[str, ...]
    members: tuple[tuple[Mesh, ...], ...]

    @cached_property
    def reach(self) -> float:
        """The largest radius of any member."""
        return max(mesh.radius for meshes in self.members for mesh in meshes)


def listed(folder: Path) -> dict[str, list[Path]]:
    """Each mesh in a folder is a class, and so is each folder of meshes in it."""
    classes: dict[str, list[Path]] = {}
    try:
        for path in sorted(folder.iterdir()):
            files = sorted(path.iterdir()) if path.is_dir() else [path]
            for file in files:
                hidden = path.name.startswith(".") or file.name.startswith(".")
                if file.suffix.lower() in SUFFIXES and not hidden:
                    classes.setdefault(path.name if path.is_dir() else path.stem, []).append(file)
    except OSError as error:
        raise InputError(f"onboard.catalogue: {folder} is no folder ({error.strerror}).") from None
    if not 2 <= len(classes) <= MOST_CLASSES:
        raise InputError(
            f"onboard.catalogue: {folder} should hold 2 to {MOST_CLASSES} meshes or folders of "
            f"meshes ({', '.join(SUFFIXES)}), and holds {len(classes)}."
        )
    return classes


def scaled(mesh: Mesh, size_m: float | None) -> Mesh:
    """`size_m` is the diameter of the sphere about it that it is scaled to."""
    return Mesh(mesh.vertices * size_m / (2 * mesh.radius), mesh.faces) if size_m else mesh
