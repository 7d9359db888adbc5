import numpy as np
import pytest

from proxnav.navigation.recognition.augmentation import Losses, panels, with_panels_turned
from proxnav.simulation.targets.satellites import generate_member


@pytest.mark.parametrize(("kind", "wings"), [("one_dish_tanks", 1), ("two_dish_engine", 2)])
def test_only_the_wings_turn_and_about_their_booms(kind, wings):
    mesh = generate_member(kind, 0)
    assert len(panels(mesh)) == wings
    shifts = with_panels_turned(mesh, 0.2, np.random.default_rng(0)).vertices - mesh.vertices
    assert shifts.any(axis=1).sum() == 8 * wings and abs(shifts[:, 1]).max() < 1e-9


@pytest.mark.parametrize("losses", [Losses(patches=0.1), Losses(grazing=0.1)])
def test_a_sphere_loses_the_declared_share_of_its_returns(losses):
    y, z = np.meshgrid(*2 * [np.linspace(-1, 1, 64)])
    cosines, random = np.sqrt((1 - y**2 - z**2).clip(min=0)), np.random.default_rng(0)
    depths = np.where(cosines > 0, 30 - cosines, np.inf)
    kept = [np.isfinite(losses.applied(depths, cosines, 1.0, 1e-3, random)) for _ in range(40)]
    assert np.mean(kept) / np.mean(cosines > 0) == pytest.approx(0.9, abs=0.015)
