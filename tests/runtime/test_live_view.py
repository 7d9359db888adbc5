import os
import pickle
import runpy
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import proxnav
from proxnav.messages import Cloud, topics
from proxnav.runtime import live_view

SHORT = {"duration_s": 20}
WHEN_SHOWN = """
const done = arguments[0];
const look = () => [...document.images].some(image => image.naturalWidth == 360)
    ? setTimeout(() => done(document.body.innerText), 2000) : setTimeout(look, 50);
look();
"""


@pytest.fixture
def viewers(monkeypatch):
    """The processes that are started. There is no screen, so none opens a browser."""
    started, start = [], subprocess.Popen
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SSH_CONNECTION", "")

    def noted(command, **options):
        process = start(command, **options)
        started.extend([process] * ("proxnav.display" in command))
        return process

    monkeypatch.setattr(subprocess, "Popen", noted)
    yield started
    for process in started:
        process.kill()
        process.wait()


def listening(port):
    """The addresses, as the kernel lists them."""
    tables = (Path("/proc/net", name) for name in ("tcp", "tcp6"))
    rows = [
        row.split() for table in tables if table.exists() for row in table.read_text().splitlines()
    ]
    return [row[1] for row in rows if row[1].endswith(f":{port:04X}") and row[3] == "0A"]


def test_a_page_opened_after_a_replay_shows_it_and_asks_only_loopback(
    chromium, viewers, tmp_path, capsys
):
    proxnav.run("tumbling_shape", overrides=SHORT, out=tmp_path / "run", bag=True)
    proxnav.replay(tmp_path / "run" / "bag", "tumbling_shape", view=True)
    address = capsys.readouterr().err.split("View: ")[1].split()[0]
    port = int(address.rpartition(":")[2])
    while not listening(port):
        assert viewers[0].poll() is None
        time.sleep(0.1)
    assert listening(port) == [f"0100007F:{port:04X}"]
    chromium.visit(address)
    assert "Covariance" in chromium.wait(WHEN_SHOWN)
    assert {url.split("/")[2] for url in chromium.asked()} == {f"127.0.0.1:{port}"}
    assert not chromium.errors() and viewers[0].poll() is None


@pytest.mark.parametrize("fate", [signal.SIGSTOP, signal.SIGKILL])
def test_a_viewer_that_stalls_or_dies_leaves_the_run_as_it_is(viewers, fate):
    def progress(_):
        with suppress(ProcessLookupError):
            os.kill(viewers[0].pid, fate)

    seen = proxnav.run("tumbling_lidar", overrides=SHORT, view=True, progress=progress)
    alone = proxnav.run("tumbling_lidar", overrides=SHORT)
    np.testing.assert_array_equal(seen.estimate.position, alone.estimate.position)


def test_a_reader_that_falls_behind_gets_the_newest_scans():
    ours, theirs = socket.socketpair()
    with ours, theirs, theirs.makefile("rb") as reader:
        feed = live_view.Feed(proxnav.load_scenario("asteroid_survey"), ours.makefile("wb", 0))
        for stamp in range(10_000):
            feed.hear(topics.LIDAR, Cloud(stamp, "lidar", np.zeros((100_000, 3), np.float32)))
        feed.close("finished")
        pickle.load(reader)
        stamps = []
        while stamps[-1:] != [9999]:
            stamps += [cloud.stamp for _, cloud in pickle.loads(pickle.load(reader))]
    assert len(stamps) <= 6


def test_without_viser_the_message_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "viser", None)
    with pytest.raises(proxnav.InputError, match=r"\[view\]"):
        proxnav.run("tumbling_pose", out=tmp_path / "run", view=True)
    assert not (tmp_path / "run").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a screen")
@pytest.mark.parametrize(
    ("display", "rviz", "flags"),
    [("", True, []), (":0", False, ["--view"]), (":0", True, ["--rviz"])],
)
def test_the_demo_takes_the_best_viewer_that_there_is(monkeypatch, tmp_path, display, rviz, flags):
    pytest.importorskip("rclpy")
    (tmp_path / "rviz2").touch(0o755 if rviz else 0o644)
    for name, value in {"PATH": str(tmp_path), "DISPLAY": display, "WAYLAND_DISPLAY": ""}.items():
        monkeypatch.setenv(name, value)
    command = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "demo.py"))["command"]
    assert command(["cruise"]) == ["launch", "cruise", *flags]
