"""A rubble-pile asteroid made from a seed, in the likeness of Itokawa.

A sphere is drawn out into two lobes, made lumpy, and levelled in a few places. Craters, rough
ground and boulders are then raised along its normals. Lengths here are metres on a body of
Itokawa's size, which is scaled at the end.
"""

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from proxnav.arrays import Array, Indices
from proxnav.geometry.mesh import Mesh

ITOKAWA_EXTENT_M = np.array([535.0, 294.0, 209.0])
ITOKAWA_VOLUME_M3 = 1.78e7

_GRID_CELLS = (230, 135, 100)  # 270,200 facets, with vertices about 1.7 m apart.
_PLAIN_RADII_M = (62.0, 48.0, 40.0)
_CRATERS, _CRATER_RADII_M = 36, (12.0, 55.0)
_BOULDERS, _BOULDER_RADII_M = 3500, (1.7, 15.0)


def generate_asteroid(seed: int, length_m: float = 535.0) -> Mesh:
    """A closed body centred on its centroid, with x its long axis and z its axis of spin."""
    rng = np.random.default_rng(seed)
    sphere = _cube_sphere(_GRID_CELLS)
    faces = sphere.faces
    points = _two_lobes(sphere.vertices, rng)
    # All relief rises along the smooth lobes' normals, which are too even to fold the surface.
    normals = _vertex_normals(Mesh(points, faces))
    lumps = _fractal_noise(points, rng, wavelengths_m=(130, 70, 38), slope=0.07)
    points, ruggedness = _level_plains(points + lumps[:, None] * normals, normals, rng)

    ground = KDTree(points, balanced_tree=False, compact_nodes=False)
    roughness = _fractal_noise(points, rng, wavelengths_m=(20, 10, 5, 2.7), slope=0.06)
    heights = (
        ruggedness * _craters(ground, rng)
        + (0.05 + 0.95 * ruggedness) * roughness
        + _boulders(ground, normals, ruggedness, rng)
    )
    sculpted = Mesh(points + heights[:, None] * normals, faces)
    body = _in_principal_axes(sculpted)
    # Stretching along principal axes keeps them principal. Girth gives way to volume.
    stretch = ITOKAWA_EXTENT_M / body.extent
    stretch[1:] *= np.sqrt(ITOKAWA_VOLUME_M3 / (sculpted.volume * stretch.prod()))
    return Mesh(body.vertices * stretch * length_m / ITOKAWA_EXTENT_M[0], faces)


def _cube_sphere(cells: tuple[int, int, int]) -> Mesh:
    """The unit sphere, from a cube whose edges along x, y and z have these numbers of cells."""
    on_surface = np.ones([count + 1 for count in cells], bool)
    on_surface[1:-1, 1:-1, 1:-1] = False
    nodes = np.argwhere(on_surface)
    numbers = np.zeros(on_surface.shape, np.int32)
    numbers[on_surface] = np.arange(len(nodes))
    faces = []
    for axes in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        layers = numbers.transpose(axes)
        for side in (layers[0].T, layers[-1]):
            a, b, c, d = side[:-1, :-1], side[1:, :-1], side[1:, 1:], side[:-1, 1:]
            faces += [np.stack(corners, -1).reshape(-1, 3) for corners in ((a, b, c), (a, c, d))]
    cube = np.tan(np.pi / 4 * (2 * nodes / cells - 1))  # Cells of equal angle.
    return Mesh(cube / np.linalg.norm(cube, axis=1, keepdims=True), np.concatenate(faces))


def _two_lobes(directions: Array, rng: np.random.Generator) -> Array:
    """Points of the unit sphere moved onto a large body, a neck and a smaller, tilted head."""
    x, y, z = directions.T
    neck_x = rng.uniform(0.3, 0.45)
    neck = rng.uniform(0.24, 0.32) * np.exp(-(((x - neck_x) / rng.uniform(0.13, 0.17)) ** 2))
    head = _smoothstep((x - neck_x + 0.3) / 0.6)
    blunt_ends = 1 + 0.45 * x**2
    full_flanks = 1 + 0.15 * (2 * y * z) ** 2
    girth = blunt_ends * full_flanks * (1 - neck) * (1 - rng.uniform(0.08, 0.18) * head)
    bend_y, bend_z = rng.uniform([0.15, -0.1], [0.3, 0.1])
    bend = x**2 * (0.5 + head)
    shape = np.column_stack([x, y * girth + bend_y * bend, z * girth + bend_z * bend])
    return shape * ITOKAWA_EXTENT_M / np.ptp(shape, axis=0)


def _level_plains(points: Array, normals: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Vertices with some patches made plane, and their ruggedness: 0 on a plain, 1 elsewhere.

    As on Itokawa the plains lie in the lowlands, near the centre, where fine regolith gathers.
    """
    ruggedness = np.ones(len(points))
    shoreline = 1 + 0.25 * np.tanh(_fractal_noise(points, rng, wavelengths_m=(45, 18), slope=0.02))
    from_centre = np.linalg.norm(points, axis=1)
    available = from_centre < np.quantile(from_centre, 0.4)
    sample = rng.choice(points, 8000)
    for radius in _PLAIN_RADII_M:
        candidates = points[rng.choice(np.flatnonzero(available), 8)]
        site = candidates[np.argmin([_unevenness(sample, c, radius) for c in candidates])]
        distances = np.linalg.norm(points - site, axis=1)
        available &= distances > 2 * radius
        flatness = _smoothstep((1.25 - shoreline * distances / radius) / 0.7)
        patch = flatness > 0
        up = np.average(normals[patch], axis=0, weights=flatness[patch])
        up /= np.linalg.norm(up)
        elevations = np.einsum("ij,j->i", points, up)
        elevations -= np.average(elevations, weights=flatness**2)
        points = points - np.outer(flatness * elevations, up)
        ruggedness *= 1 - flatness
    return points, ruggedness


def _unevenness(points: Array, site: Array, radius: float) -> float:
    """The variance of the ground around a site about its best plane."""
    patch = points[np.linalg.norm(points - site, axis=1) < 1.3 * radius]
    return float(np.linalg.eigvalsh(np.cov(patch.T))[0])


def _craters(ground: KDTree, rng: np.random.Generator) -> Array:
    """The height at each vertex of shallow bowls with low rims."""
    radii = _power_law(rng, _CRATERS, _CRATER_RADII_M, exponent=1.3)
    depths = 2 * radii * rng.uniform(0.09, 0.16, _CRATERS)
    sites = ground.data[rng.integers(ground.n, size=_CRATERS)]
    crater, vertex = _pairs_within(ground, sites, 1.6 * radii)
    reach = np.linalg.norm(ground.data[vertex] - sites[crater], axis=1) / radii[crater]
    profile = np.where(reach < 1, 1.2 * reach**2 - 1, 0.2 * ((1.6 - reach) / 0.6) ** 2)
    heights = np.zeros(ground.n)
    np.add.at(heights, vertex, depths[crater] * profile)
    return heights


def _boulders(ground: KDTree, normals: Array, ruggedness: Array, rng: np.random.Generator) -> Array:
    """The height at each vertex of angular blocks, each cut by five steep sides and a top."""
    radii = _power_law(rng, _BOULDERS, _BOULDER_RADII_M, exponent=2.6)
    odds = ruggedness**4
    sites = rng.choice(ground.n, _BOULDERS, p=odds / odds.sum())
    along = np.cross(normals[sites], rng.normal(size=(_BOULDERS, 3)))
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    across = np.cross(normals[sites], along) * rng.uniform(1, 1.5, (_BOULDERS, 1))

    boulder, vertex = _pairs_within(ground, ground.data[sites], 1.5 * radii)
    offsets = (ground.data[vertex] - ground.data[sites[boulder]]) / radii[boulder, None]
    u, v = (np.einsum("ij,ij->i", offsets, axis[boulder]) for axis in (along, across))
    top, tilt = rng.uniform([0.45, -0.35], [0.9, 0.35], (_BOULDERS, 2))[boulder].T
    profile = np.minimum(top + tilt * u, 3 * (1.5 - np.linalg.norm(offsets, axis=1)))
    for side in range(5):
        draws = rng.uniform([side - 0.3, 0.8, 1.0], [side + 0.3, 1.2, 2.5], (_BOULDERS, 3))
        fifths, foot, steepness = draws[boulder].T
        azimuth = 2 * np.pi * fifths / 5
        outward = u * np.cos(azimuth) + v * np.sin(azimuth)
        profile = np.minimum(profile, steepness * (foot - outward))
    heights = np.zeros(ground.n)
    np.maximum.at(heights, vertex, radii[boulder] * profile)
    return heights * _smoothstep(2 * ruggedness)


def _fractal_noise(
    points: Array, rng: np.random.Generator, wavelengths_m: tuple[float, ...], slope: float
) -> Array:
    """A sum of smooth random fields, each as high as `slope` times its wavelength."""
    total = np.zeros(len(points))
    for wavelength in wavelengths_m:
        lattice = rng.normal(size=(32, 32, 32))
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        scaled = np.einsum("ij,nj->in", turn / wavelength, points) + rng.random((3, 1))
        cell = np.floor(scaled)
        eased = cell + _smoothstep(scaled - cell)
        total += slope * wavelength * map_coordinates(lattice, eased, order=1, mode="grid-wrap")
    return total


def _power_law(
    rng: np.random.Generator, count: int, limits: tuple[float, float], exponent: float
) -> Array:
    """Sizes between limits, of which the number above s goes as s to the power -exponent."""
    smallest, largest = limits
    return rng.uniform(largest**-exponent, smallest**-exponent, count) ** (-1 / exponent)


def _pairs_within(ground: KDTree, sites: Array, radii: Array) -> tuple[Indices, Indices]:
    """Site and vertex numbers of all the pairs that lie within the site's radius."""
    neighbours = ground.query_ball_point(sites, radii)
    site = np.repeat(np.arange(len(sites)), [len(found) for found in neighbours])
    return site, np.concatenate(list(neighbours))


def _vertex_normals(mesh: Mesh) -> Array:
    corners = mesh.faces.ravel()
    sums = [np.bincount(corners, np.repeat(component, 3)) for component in mesh.area_vectors().T]
    return np.column_stack(sums) / np.linalg.norm(sums, axis=0)[:, None]


def _in_principal_axes(mesh: Mesh) -> Mesh:
    """The mesh centred, and turned as little as puts its moments in rising order on x, y, z."""
    axes = np.linalg.eigh(mesh.inertia).eigenvectors
    axes[:, :2] *= np.where(np.diag(axes)[:2] < 0, -1, 1)
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    return Mesh((mesh.vertices - mesh.centroid) @ axes, mesh.faces)


def _smoothstep(x: Array) -> Array:
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)
