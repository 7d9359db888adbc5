"""What a campaign is to run: a scenario, its variants and their seeds."""

import itertools
import json
import math
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from proxnav.errors import InputError
from proxnav.formats import pds
from proxnav.runtime.running import run
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.documents import PATH_KEYS, Document, flattened, suggestion
from proxnav.scenarios.loading import load_scenario, restored, revised

MOST_CASES = 1_000_000


class Case(NamedTuple):
    """One run."""

    variant: int
    seed: int


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    """Before any draw. Its seed is the first."""
    runs: int
    """Of each variant."""
    variants: list[dict[str, Any]]
    """What each lays over the scenario, by dotted key."""

    @classmethod
    def of(cls, scenario: Scenario, runs: int, vary: Mapping[str, Iterable[Any]]) -> "Plan":
        """The grid of every combination in `vary`."""
        if isinstance(runs, bool) or not isinstance(runs, int) or runs < 1:
            raise InputError(f"--runs should be a whole number from 1 up, not {runs!r}.")
        axes = [_axis(key, values) for key, values in vary.items()]
        if (count := runs * math.prod(map(len, axes))) > MOST_CASES:
            raise InputError(f"--runs and --vary make {count:,} runs. The limit is {MOST_CASES:,}.")
        grid = itertools.product(*axes)
        return cls(scenario.nominal, runs, [{k: v for p in c for k, v in p.items()} for c in grid])

    def __len__(self) -> int:
        return self.runs * len(self.variants)

    def __iter__(self) -> Iterator[Case]:
        """Seed by seed, so that what is done at any time is paired."""
        seeds = range(self.scenario.seed, self.scenario.seed + self.runs)
        return (Case(variant, seed) for seed in seeds for variant in range(len(self.variants)))

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """Each variant, before any draw."""
        changes = [Document("--vary") for _ in self.variants]
        for document, settings in zip(changes, self.variants, strict=True):
            document.merge(settings, "--vary", Path())
        return [revised(self.scenario, document).nominal for document in changes]

    def scenario_of(self, case: Case) -> Scenario:
        return load_scenario(self.scenarios[case.variant], seed=case.seed)

    def name(self, variant: int) -> str:
        settings = self.variants[variant].items()
        texts = (f"{k}={Path(v).name if k in PATH_KEYS and v else as_text(v)}" for k, v in settings)
        return ", ".join(texts) or "nominal"

    def command(self, file: Path, case: Case) -> str:
        """What repeats a case in a shell, given a file that holds the scenario."""
        words = ["proxnav", "run", str(file), "--seed", str(case.seed)]
        settings = self.variants[case.variant]
        if "fidelity" in settings:  # The file cannot say which of the flaws the user chose.
            own, anew = self.scenarios[case.variant], restored(self.scenario.values())
            plain = dict(flattened(load_scenario(anew, settings).nominal.values()))
            settings = settings | {k: v for k, v in flattened(own.values()) if plain.get(k, v) != v}
        for key, value in settings.items():
            words += ["--set", f"{key}={as_text(value)}"]
        return shlex.join(words)

    def files(self) -> dict[str, Path]:
        """For each path in the settings, the file that a worker needs: a label's is its table."""
        settings = (pair for scenario in self.scenarios for pair in flattened(scenario.values()))
        paths = {value: Path(value) for key, value in settings if key in PATH_KEYS and value}
        return {
            name: pds.table_of_label(path) if path.suffix.lower() in pds.LABEL_SUFFIXES else path
            for name, path in paths.items()
        }

    def check(self) -> None:
        """Refuse what can be known to be wrong before anything runs."""
        for case in self:
            if self.scenarios[case.variant].dispersions:
                self.scenario_of(case)
        for scenario in self.scenarios:
            scenario.check_world()
            scenario.nodes()
            _check_components(scenario)
            _check_limits(scenario)


def as_text(value: Any) -> str:
    """A value as `--set` reads it."""
    return json.dumps(value, ensure_ascii=False)


def _axis(key: str, values: Iterable[Any]) -> Sequence[dict[str, Any]]:
    """The settings for each value of one key, as plain data with paths made absolute."""
    if key == "seed":
        raise InputError("--vary seed: variants share their seeds. Use --seed and --runs.")
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"--vary {key}: it should be a list of values, not {values!r}.")
    points: list[dict[str, Any]] = []
    for value in values:
        document = Document("--vary")
        document.merge({key: value}, "--vary", Path())
        point = json.loads(json.dumps(dict(flattened(document.values)), default=_plain))
        if point in points:
            raise InputError(f"--vary {key}: {value!r} is given twice. Keep one.")
        points.append(point)
    if not points:
        raise InputError(f"--vary {key}: it has no values. Write {key}=A,B.")
    return points


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _check_components(scenario: Scenario) -> None:
    for name, own in scenario.components.items():
        if own.class_.startswith("__main__:"):
            raise InputError(
                f"components.{name}.class: workers cannot import the running script. "
                "Move the class to a module."
            )


def _check_limits(scenario: Scenario) -> None:
    """The names of a scenario's errors show only in a run, so fly one of no duration."""
    if scenario.converged_below:
        known = run(scenario, overrides={"duration_s": 0, "dispersions": None}).metrics["errors"]
        for name in scenario.converged_below:
            if known and name not in known:
                raise InputError(
                    f"converged_below.{name}: no such error. {suggestion(name, known)}"
                )
