"""A limit on the size of files makes writes fail half way, as a full disk does."""

import json
import resource
from contextlib import contextmanager

import numpy as np
import pytest

import proxnav
from proxnav.analysis.outcome import Outcome
from proxnav.formats.bag_reading import open_bag
from proxnav.runtime.campaign.folder import CampaignFolder
from proxnav.runtime.campaign.plan import Plan
from proxnav.runtime.run_folder import claim_folder

SHORT = {"duration_s": 100}


@contextmanager
def full_disk(room):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(proxnav.RunError, match=r"cannot be written .* disk is full") as caught:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
        try:
            yield caught
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def fly(out, **options):
    return proxnav.run("attitude_manoeuvres", overrides=SHORT, out=out, **options)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = fly(tmp_path_factory.mktemp("earlier"), bag=True).folder
    (folder / "notes.txt").write_text("mine")
    return folder


@pytest.mark.parametrize("room", [100, 5000, 30_000, 1_000_000], ids=str)
def test_a_run_that_does_not_fit_leaves_the_one_it_was_to_replace(earlier, room):
    before = contents(earlier)
    with full_disk(room) as caught:
        fly(earlier, seed=1, bag=True, overwrite=True)
    assert contents(earlier) == before and "is kept" in str(caught.value)


@pytest.mark.usefixtures("earlier")
def test_a_run_that_fills_the_disk_is_readable_and_says_why_it_is_partial(tmp_path):
    with full_disk(5000):
        fly(tmp_path, bag=True)
    opened = proxnav.open_run(tmp_path)
    assert opened.metrics["status"] == "partial" and "disk is full" in opened.metrics["stopped_by"]
    table = np.loadtxt(tmp_path / "log" / "nav.odometry.csv", delimiter=",", skiprows=1)
    assert 2 <= len(table) == len(opened.estimate) < 21
    with open_bag(tmp_path / "bag") as bag:
        assert len(list(bag.rows(bag.kinds))) == bag.count(bag.kinds)
    assert fly(tmp_path, overwrite=True).metrics["status"] == "complete"
    assert not list(tmp_path.rglob(".*"))


def test_a_run_that_cannot_begin_leaves_nothing_in_the_way(tmp_path):
    with full_disk(100):
        fly(tmp_path)
    assert not contents(tmp_path)


def test_a_folder_claimed_before_a_launch_is_the_launchs(earlier):
    claim_folder(earlier, overwrite=True)
    assert fly(earlier, seed=2).scenario.seed == proxnav.open_run(earlier).scenario.seed == 2
    assert (earlier / "notes.txt").exists() and not list(earlier.rglob(".*"))


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_campaign_that_does_not_fit_leaves_the_earlier_runs(tmp_path, overwrite):
    folder = CampaignFolder(tmp_path)
    plan = Plan.of(proxnav.load_scenario("attitude_manoeuvres", SHORT), 2, {})
    with folder.claimed(plan, overwrite):
        (tmp_path / "cases" / "0-0.json").write_text(json.dumps({"status": "failed"}))
    before = contents(tmp_path)
    with full_disk(100_000), folder.claimed(plan, overwrite):
        folder.keep(list(plan)[1], Outcome("failed", "x" * 200_000))
    assert contents(tmp_path) == before
