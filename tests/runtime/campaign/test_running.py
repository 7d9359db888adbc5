import contextlib
import csv
import html
import json
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import proxnav
from proxnav import InputError
from proxnav.runtime.campaign import cluster
from proxnav.scenarios.documents import flattened

NAME = "=cmd|' /C calc'!A0 </title><script>console.error('ran')</script>"


@pytest.fixture
def fly(linear, scheduler):
    return lambda **options: proxnav.campaign(linear, scheduler=scheduler, **options)


def rows(folder):
    with (folder / "runs.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def results(folder):
    """All but the wall times."""
    return [row | {"wall_s": ""} for row in rows(folder)], (folder / "summary.json").read_text()


def started(diary):
    return sorted(map(int, diary.read_text().split()[::2]))


def test_results_are_the_same_on_any_workers_even_if_one_is_killed(linear, fly, tmp_path):
    options = {
        "runs": 6,
        "vary": {"told": [1, 0.5]},
        "overrides": {"dispersions.bias_m.normal": 0.1},
    }
    fly(out=tmp_path / "cluster", **options)

    script = tmp_path / "unguarded.py"
    script.write_text(
        "import linear_family, proxnav\n"
        f"proxnav.campaign({str(linear)!r}, out='one', workers=1, **{options})\n"
        "print('once')"
    )
    ran = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == ("once\n", "")

    me, diary, hosts = psutil.Process(), tmp_path / "diary", set()
    others = set(me.children(recursive=True))
    before = me.net_connections()

    def look(_):
        for process in {me, *me.children(recursive=True)} - others:
            with contextlib.suppress(psutil.Error):
                sockets = [one for one in process.net_connections() if one not in before]
                hosts.update(one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN)

    options["overrides"] |= {"mishaps.seed_2": "die once", "diary": str(diary)}
    proxnav.campaign(linear, out=tmp_path / "two", workers=2, progress=look, **options)
    assert started(diary).count(2) == 3
    assert set(diary.read_text().split()[1::2]) == {"1"}, "one thread a worker"
    assert hosts == {"127.0.0.1"}
    assert len(rows(tmp_path / "one")) == 12
    assert results(tmp_path / "one") == results(tmp_path / "two") == results(tmp_path / "cluster")


def test_half_the_true_noise_is_flagged_and_all_of_it_is_not(fly):
    result = fly(runs=20, vary={"told": [1, 0.5, 2]})
    honest, half, twice = result.summary["variants"]
    verdicts = [variant["verdict"] for variant in (honest, half, twice)]
    assert verdicts == ["consistent", "overconfident", "conservative"]
    nees = honest["metrics"]["nees.mean"]["mean"]
    assert half["differences"]["nees.mean"]["mean"] == pytest.approx(3 * nees)
    assert half["differences"]["errors.position_m.rms"]["high"] == 0, "the noise is shared"
    assert honest["metrics"]["bounds.position_m.final"]["mean"] == pytest.approx(np.sqrt(3 / 41))
    worst = result.runs["errors.position_m.max"].max()
    assert honest["metrics"]["errors.position_m.max"]["max"] == worst
    assert result.folder is None


def test_troubled_runs_are_listed_in_a_page_whose_text_stays_text(fly, tmp_path, render):
    mishaps = {"seed_11": "raise", "seed_12": "drift", "seed_13": "nan"}
    overrides = {"name": NAME, "mishaps": mishaps}
    vary = {"description": ["-<i>a</i>"], "bias_m": [[0, 0, 0], [-0.1, 0, 0]]}
    result = fly(runs=6, seed=10, out=tmp_path, overrides=overrides, vary=vary)
    variant = json.loads((tmp_path / "summary.json").read_text())["variants"][0]
    assert [variant[n] for n in ("runs", "converged", "diverged", "failed")] == [6, 3, 2, 1]
    assert [run["seed"] for run in variant["troubles"]] == [11, 12, 13]
    assert variant["metrics"]["errors.position_m.max"]["max_seed"] == 13
    assert np.isnan(result.runs["fixes"][result.runs["seed"] == 11]).all()

    table = rows(tmp_path)
    assert len(table) == 12
    assert (table[0]["scenario"], table[0]["vary.description"]) == (f"'{NAME}", "'-<i>a</i>")
    page = render(tmp_path / "report.html")
    assert (page.title, page.plots) == (NAME, 4)
    assert "Seed 11 failed: ZeroDivisionError: <b>as asked</b>" in page.text
    assert "Cramér-Rao bound" in page.text
    assert "-<i>a</i>" in page.text


def test_a_scenario_may_say_what_converged_means(fly):
    result = fly(runs=8, overrides={"converged_below.position_m": 0.3})
    below = result.runs["errors.position_m.settled"] <= 0.3
    assert 0 < below.mean() == result.summary["variants"][0]["converged_share"] < 1


def test_an_interrupted_campaign_resumes_and_extends_without_repeating(fly, tmp_path):
    out, diary = tmp_path / "campaign", tmp_path / "diary"
    options = {"out": out, "overrides": {"diary": str(diary)}}

    def interrupt(share):
        if share >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fly(runs=8, progress=interrupt, **options)
    assert "partial: 4 of 8" in (out / "report.html").read_text(encoding="utf-8")
    done = [int(row["seed"]) for row in rows(out)]
    (out / "cases" / f"0-{done[0]}.json").write_text('{"status": "conv')
    fly(runs=8, **options)
    fly(runs=10, **options)
    assert [started(diary).count(seed) for seed in [*done, 8, 9]] == [2, 1, 1, 1, 1, 1]
    fly(runs=10, out=tmp_path / "whole")
    assert results(out) == results(tmp_path / "whole")

    moved = shutil.move(out, tmp_path / "moved")
    for name in ("report.html", "runs.csv", "summary.json"):
        (moved / name).unlink()
    assert str(moved / "scenario.yaml") in proxnav.report(moved).read_text(encoding="utf-8")
    assert results(moved) == results(tmp_path / "whole")


def test_a_folder_is_never_overwritten_unasked(fly, tmp_path):
    out = tmp_path / "campaign"

    def intrude(_):
        with pytest.raises(InputError, match="a campaign is running there"):
            fly(runs=1, out=out, overwrite=True)

    fly(runs=1, out=out, progress=intrude)
    before = results(out)
    for change, message in [
        ({"overrides": {"told": 2}}, "told = 1.0, not 2.0"),
        ({"seed": 1}, "seed = 0, not 1"),
        ({"vary": {"told": [1]}}, "another --vary"),
        ({"out": tmp_path, "overwrite": True}, "something other than a campaign"),
    ]:
        with pytest.raises(InputError, match=message):
            fly(**{"runs": 1, "out": out} | change)
    assert results(out) == before
    (out / "notes.txt").write_text("mine")
    fly(runs=1, out=out, overrides={"told": 2}, overwrite=True)
    assert results(out) != before
    assert (out / "notes.txt").exists()
    (out / "campaign.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="format 2 is not 1"):
        proxnav.report(out)


@pytest.mark.slow
def test_a_survey_needs_no_shared_disk_and_its_cases_repeat_alone(
    scheduler, small_survey, tmp_path, command
):
    mesh = Path(shutil.copy(small_survey["target.shape"], tmp_path / "it's mine.ply"))
    overrides = small_survey | {"target.shape": mesh, "duration_s": 300}
    overrides["dispersions.spacecraft.velocity_m_s.normal"] = 0.001
    out, vary = tmp_path / "a $campaign", {"spacecraft.position_m": [[1000, 0, 0], [0, 900, 0]]}
    options = {"out": out, "overrides": overrides, "vary": vary, "scheduler": scheduler}

    def take_the_mesh_away(share):
        if share:
            mesh.unlink(missing_ok=True)

    result = proxnav.campaign("asteroid_survey", runs=2, progress=take_the_mesh_away, **options)
    assert "failed" not in result.runs["status"]
    shutil.copy(small_survey["target.shape"], mesh)

    page = (out / "report.html").read_text(encoding="utf-8")
    printed = html.unescape(re.findall(r"proxnav (run [^\n<]*)", page)[-1])
    words = subprocess.check_output(f"printf '%s\\n' {printed}", shell=True, text=True)
    assert command(*words.splitlines(), "--out=alone")[0] == 0
    alone, row = proxnav.open_run(tmp_path / "alone"), rows(out)[-1]
    for name, value in flattened(alone.metrics):
        if name.startswith(("errors.", "nees.", "nis.", "keyframes")):
            assert float(row[name]) == value, name
    drawn = [float(row[f"drawn.spacecraft.velocity_m_s[{axis}]"]) for axis in range(3)]
    assert alone.truth.velocity[0] == pytest.approx(drawn)

    mesh.write_bytes(mesh.read_bytes().replace(b"end_header", b"comment new\nend_header"))
    with pytest.raises(InputError, match=r"a campaign with target\.shape"):
        proxnav.campaign("asteroid_survey", runs=2, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 0}, "--runs should be"),
        ({"runs": 10**9}, "The limit is"),
        ({"workers": 0}, "--workers should be"),
        ({"workers": 1, "scheduler": "tcp://127.0.0.1:1"}, "Give one"),
        ({"vary": {"tolde": [1]}}, "--vary: tolde: no such key. Did you mean told"),
        ({"vary": {"told": [1, "much"]}}, "--vary: told: it should be a valid number"),
        ({"vary": {"told": [1, 1.0]}}, "given twice"),
        ({"vary": {"told": []}}, "no values"),
        ({"vary": {"told": 1}}, "list of values"),
        ({"vary": {"seed": [1, 2]}}, "share their seeds"),
        ({"overrides": {"converged_below.position": 1}}, "Did you mean position_m"),
        ({"runs": 99, "overrides": {"dispersions.duration_s.normal": 25}}, "with seed [1-9]"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(linear, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        proxnav.campaign(linear, out=tmp_path / "out", **{"runs": 2} | options)
    assert not (tmp_path / "out").exists()


def test_a_scheduler_that_is_not_there_is_bad_input(linear, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            proxnav.campaign(linear, runs=1, out=tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


def test_the_command_varies_lists_and_fails_only_if_every_run_does(linear, scheduler, command):
    words = ["campaign", linear, "--runs=2", "--scheduler", scheduler]
    words += ["--vary", "bias_m=[0,0,0],[50,0,0]", "--set", "mishaps.seed_0=raise"]
    status, said, _ = command(*words)
    assert status == 0
    assert "bias_m=[0, 0, 0]: 1 of 2 runs converged" in said
    assert "bias_m=[50, 0, 0]: 0 of 2 runs converged; covariance overconfident" in said
    assert len(rows(Path("runs/linear-1"))) == 4
    assert command(*words, "--runs=1")[::2] == (1, "proxnav: every run failed.\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "told"], "should be KEY=A,B"),
        (["--vary", "bias_m=[1,2"], "not valid YAML"),
        (["--vary", "told=1", "--vary", "told=2"], "given twice"),
    ],
)
def test_the_command_refuses_a_bad_grid(linear, command, words, message):
    status, _, complaint = command("campaign", linear, "--runs=1", *words)
    assert (status, complaint.count("\n")) == (2, 1)
    assert message in complaint


def test_a_run_that_kills_every_worker_fails_alone(fly):
    result = fly(runs=4, overrides={"mishaps.seed_1": "die"})
    assert list(result.runs["status"]) == ["converged", "failed", "converged", "converged"]
    assert "worker died" in result.runs["reason"][1]
