"""The campaign folder: the plan, and a file for each run that has ended."""

import dataclasses
import fcntl
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from proxnav.analysis.outcome import Outcome
from proxnav.errors import InputError
from proxnav.files import read_tree, write_whole, writing
from proxnav.runtime.campaign.plan import Case, Plan, as_text
from proxnav.runtime.replacing import Replacement, make_folder
from proxnav.runtime.run_folder import read_json, write_json
from proxnav.scenarios.documents import PATH_KEYS, flattened
from proxnav.scenarios.loading import load_scenario

FORMAT = 1
MANIFEST = "campaign.json"
_OURS = (MANIFEST, "cases", "scenario.yaml", "runs.csv", "summary.json", "report.html")


class CampaignFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def claimed(self, plan: Plan, overwrite: bool) -> Iterator[None]:
        """Make the folder ready, keeping the runs of the same plan, and hold it against others."""
        manifest = {"format": FORMAT, "runs": plan.runs, "variants": plan.variants}
        settings = _settings(plan)
        make_folder(self.path)
        handle, replacement = os.open(self.path, os.O_RDONLY), Replacement(self.path, _OURS)
        try:
            self._lock(handle)
            if not (self.path / MANIFEST).is_file():
                if any(self.path.iterdir()) and not replacement.begun:
                    raise InputError(
                        f"{self.path} holds something other than a campaign. Choose another --out."
                    )
            elif overwrite:
                replacement.begin()
            else:
                self._check_same(plan, settings)
                replacement.forget()  # A kill left it, and it must not displace the runs since.
            try:
                write_json(self.path / MANIFEST, manifest | {"settings": settings})
                write_whole(self.path / "scenario.yaml", plan.scenario.to_yaml())
                with writing(self.path):
                    (self.path / "cases").mkdir(exist_ok=True)
                yield
            except BaseException as error:
                replacement.end(error)
                raise
            replacement.end(None)
        finally:
            os.close(handle)

    def plan(self) -> Plan:
        manifest = self._manifest()
        scenario = load_scenario(self.path / "scenario.yaml").nominal
        return Plan(scenario, manifest["runs"], manifest["variants"])

    def keep(self, case: Case, outcome: Outcome) -> None:
        write_whole(self._file(case), json.dumps(dataclasses.asdict(outcome)))

    def outcome(self, case: Case) -> Outcome | None:
        """A run whose file is missing or damaged is still to be flown."""
        try:
            return Outcome(**json.loads(self._file(case).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    def _file(self, case: Case) -> Path:
        return self.path / "cases" / f"{case.variant}-{case.seed}.json"

    def _lock(self, handle: int) -> None:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{self.path}: a campaign is running there. Wait for it.") from None
        except OSError:
            pass  # Some cluster file systems have no locks.

    def _manifest(self) -> dict[str, Any]:
        return read_json(self.path / MANIFEST, FORMAT, "runs", "variants", "settings")

    def _check_same(self, plan: Plan, settings: list[dict[str, Any]]) -> None:
        manifest = self._manifest()
        if list(map(list, manifest["variants"])) != list(map(list, plan.variants)):
            differences = ["another --vary"]
        else:
            # A key that came after the folder's release has the value that its scenario loads with.
            loaded = (dict(flattened(scenario.values())) for scenario in self.plan().scenarios)
            stored = [now | then for now, then in zip(loaded, manifest["settings"], strict=True)]
            differences = [
                f"{key} = {as_text(old.get(key))}, not {as_text(new.get(key))}"
                for old, new in zip(stored, settings, strict=True)
                for key in old | new
                if old.get(key) != new.get(key)
            ]
        if differences:
            raise InputError(
                f"{self.path} holds a campaign with {differences[0]}. "
                "Choose another --out, or add --overwrite."
            )


def _settings(plan: Plan) -> list[dict[str, Any]]:
    """All that decides each variant's results. A file counts by its content, not its place."""
    digests = {
        name: f"sha256:{hashlib.sha256(b''.join(read_tree(path).values())).hexdigest()[:16]}"
        for name, path in plan.files().items()
    }
    return [
        {k: digests[v] if k in PATH_KEYS and v else v for k, v in flattened(scenario.values())}
        for scenario in plan.scenarios
    ]
