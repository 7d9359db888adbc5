import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]


def proxnav(*arguments, **options):
    command = [sys.executable, "-m", "proxnav", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


@pytest.mark.parametrize("arguments", [["--help"], ["list"]])
def test_help_and_list_load_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "proxnav", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"numba", "open3d", "rclpy", "scipy", "dask"}


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "asteroid_survey", "--set", "step_z=5"], "step_z"),
        (["run", "asteroid_survey", "--set", "step_s"], "KEY=VALUE"),
        (["show", "missing.yaml"], "missing.yaml"),
        (["shape", "missing.obj", "--units", "m"], "missing.obj"),
        (["report", "."], "not a run folder"),
    ],
)
def test_bad_input_is_one_line_and_status_two(tmp_path, arguments, named):
    done = proxnav(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and named in done.stderr
    assert not list(tmp_path.iterdir())


def test_shape_reports_the_files_own_coordinates_and_never_guesses_units(tmp_path):
    path = tmp_path / "corner.obj"
    path.write_text(
        "v 1 0 0\nv 4 0 0\nv 1 2 0\nv 1 0 1\nv 9 9 9\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    )
    told = proxnav("shape", path, "--units", "km").stdout
    assert "3000 × 2000 × 1000 m" in told and "(1 km³)" in told
    assert "1750, 500, 250 m" in told and "1 unused" in told
    assert "3 × 2 × 1 file units" in proxnav("shape", path).stdout


def test_output_is_utf_8_in_an_ascii_locale():
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = proxnav("register", "--help", env=os.environ | locale, encoding="utf-8", check=True)
    assert "×" in done.stdout


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_output_to_a_full_disk_is_one_line_and_status_one():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "proxnav", "list"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and "No space" in done.stderr


def test_register_prints_a_matrix_that_numpy_reads(shared):
    folder = shared / "scans" / "street"
    done = proxnav("register", folder / "source.ply", folder / "target.ply", check=True)
    expected = np.loadtxt(folder / "T_target_source.txt")
    np.testing.assert_allclose(np.loadtxt(done.stdout.splitlines()), expected, atol=0.03)


def test_a_wheel_holds_its_scenarios(tmp_path, monkeypatch):
    junk = shutil.ignore_patterns(".*", "runs", "build", "install", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=junk)
    build = [
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-build-isolation",
        "-w",
        tmp_path,
        source,
    ]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    done = proxnav("show", "asteroid_explore", "--set", "format=1", cwd=tmp_path, check=True)
    assert "duration_s: 129600" in done.stdout
    (tmp_path / "site" / "proxnav" / "share" / "config" / "asteroid_explore.yaml").unlink()
    assert "asteroid_explore" not in proxnav("list", cwd=tmp_path, check=True).stdout
