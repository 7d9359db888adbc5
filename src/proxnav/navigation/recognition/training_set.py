"""What is learnt from a catalogue, and its cache on disk."""

import hashlib
import io
import os
import zipfile
from contextlib import suppress
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from proxnav.errors import WriteError
from proxnav.files import write_whole
from proxnav.navigation.recognition.nbnn import Nbnn
from proxnav.navigation.recognition.networks import Features
from proxnav.navigation.recognition.training_views import Optics, training_views
from proxnav.navigation.recognition.vocabulary import Vocabulary
from proxnav.onboard.catalogue import Catalogue, stretched
from proxnav.settings import Number, Settings, Whole


class LearningSettings(Settings):
    """How the catalogue is learnt. The result is cached."""

    members: Whole = Field(16, ge=2, le=64)
    """Of each class. Where it has fewer meshes, they are used again."""
    stretch_fraction: Number = Field(0.03, ge=0, le=0.5)
    """Each is stretched by up to this along each axis, since no model is exact."""
    views: Whole = Field(120, ge=20, le=500)
    """Of each member, spread evenly."""
    words: Whole = Field(200, ge=2, le=2000)
    """The clusters that views are sorted into."""


class TrainingSet(NamedTuple):
    vocabulary: Vocabulary
    features: Features
    nbnn: Nbnn


@lru_cache(maxsize=2)
def training_set_of(
    catalogue: Catalogue, optics: Optics, settings: LearningSettings
) -> TrainingSet:
    """From the cache, if it has them. One that cannot be read or written only costs time."""
    with suppress(OSError, RuntimeError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return _read(_cache_file(catalogue, optics, settings))
    training_set, content = _learn(catalogue, optics, settings), io.BytesIO()
    arrays: dict[str, Any] = {
        f"{name}.{field.name}": getattr(part, field.name)
        for name, part in training_set._asdict().items()
        for field in fields(part)
    }
    np.savez(content, **arrays)
    with suppress(OSError, RuntimeError, WriteError):
        file = _cache_file(catalogue, optics, settings)
        file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(file, content.getvalue())
    return training_set


def _learn(catalogue: Catalogue, optics: Optics, settings: LearningSettings) -> TrainingSet:
    random, rendered = np.random.default_rng(0), []
    for meshes in catalogue.members:
        for number in range(settings.members):
            mesh = stretched(meshes[number % len(meshes)], settings.stretch_fraction, random)
            rendered.append(training_views(mesh, optics, catalogue.reach, settings.views, random))
    gists, axes, patches = (
        np.reshape(part, (len(catalogue.names), -1, *part[0].shape))
        for part in zip(*rendered, strict=True)
    )
    vocabulary, words = Vocabulary.learn(gists, settings.words, random)
    features = Features(words, axes, np.array(len(vocabulary.centres)))
    return TrainingSet(vocabulary, features, Nbnn.learn(patches))


def _read(file: Path) -> TrainingSet:
    with file.open("rb") as stream, np.load(stream) as arrays:
        parts = {
            name: kind(*(arrays[f"{name}.{field.name}"] for field in fields(kind)))
            for name, kind in TrainingSet.__annotations__.items()
        }
    return TrainingSet(**parts)


def _cache_file(catalogue: Catalogue, optics: Optics, settings: LearningSettings) -> Path:
    """Named by all that it follows from, this package's code included."""
    digest = hashlib.sha256(repr((optics, settings, list(map(len, catalogue.members)))).encode())
    for mesh in (mesh for meshes in catalogue.members for mesh in meshes):
        digest.update(mesh.vertices.tobytes() + mesh.faces.tobytes())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(home) / "proxnav" / f"catalogue-{digest.hexdigest()[:24]}.npz"
