import http.client
import json
import os
import re
import shutil
import signal
import subprocess
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell's background job ignores Ctrl-C, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """What the tests learn stays out of the user's cache."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared():
    """The folder of real shapes, scans and recordings, which is no part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real data in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def small_survey(tmp_path_factory):
    """Settings under which `asteroid_survey` flies in a moment, about a small, lumpy mesh."""
    import numpy as np
    from scipy.spatial import ConvexHull

    from proxnav.formats.ply import write_ply

    random = np.random.default_rng(0)
    directions = random.normal(size=(1500, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lumps = 1 + 0.02 * np.sin(directions @ random.normal(0, 6, (3, 12))).sum(axis=1, keepdims=True)
    mesh = tmp_path_factory.mktemp("mesh") / "lump.ply"
    write_ply(mesh, directions * lumps * [250, 150, 120], ConvexHull(directions).simplices)
    return {
        "duration_s": 600,
        "sensors.lidar.pixels": [48, 48],
        "target.shape": str(mesh),
        "target.shape_units": "m",
        "target.gravity_degree": 4,
    }


_CHROMIUM_FLAGS = [
    *("--headless", "--no-first-run", "--disable-quic", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--disable-gpu", "--enable-unsafe-swiftshader", "--window-size=500,500"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]
_WHEN_DRAWN = """
const done = arguments[0], plots = [...document.querySelectorAll('.plotly-graph-div')];
const look = () => plots.every(plot => plot.querySelector('.main-svg'))
    ? done({title: document.title, text: document.body.innerText, plots: plots.length})
    : setTimeout(look, 20);
look();
"""


@pytest.fixture(scope="session")
def chromium():
    """A headless browser, which can resolve no name."""
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("needs chromium and chromedriver on PATH")

    def call(method, path, **body):
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
            connection.request(method, path, json.dumps(body))
            response = connection.getresponse()
            value = json.load(response)["value"]
        assert response.status == 200, value
        return value

    def visit(address):
        call("POST", f"{session}/url", url="about:blank")
        for log in ("browser", "performance"):
            call("POST", f"{session}/se/log", type=log)
        call("POST", f"{session}/url", url=address)

    def asked():
        """The addresses that it has asked for since the visit, sockets' too."""
        traffic = call("POST", f"{session}/se/log", type="performance")
        events = [json.loads(entry["message"])["message"] for entry in traffic]
        urls = {
            event["params"].get("request", event["params"])["url"]
            for event in events
            if event["method"] in ("Network.requestWillBeSent", "Network.webSocketCreated")
        }
        return {url for url in urls if not url.startswith(("data:", "blob:", "chrome:"))}

    def errors():
        console = call("POST", f"{session}/se/log", type="browser")
        return [entry["message"] for entry in console if entry["level"] == "SEVERE"]

    def wait(script):
        return call("POST", f"{session}/execute/async", script=script, args=[])

    wishes = {
        "goog:chromeOptions": {"binary": browser, "args": _CHROMIUM_FLAGS},
        "goog:loggingPrefs": {"browser": "ALL", "performance": "ALL"},
        "timeouts": {"script": 120_000},
    }
    with subprocess.Popen([driver, "--port=0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            said = (re.search(r"successfully on port (\d+)", line) for line in process.stdout)
            port = int(next(filter(None, said))[1])
            started = call("POST", "/session", capabilities={"alwaysMatch": wishes})
            session = f"/session/{started['sessionId']}"
            yield SimpleNamespace(visit=visit, asked=asked, errors=errors, wait=wait)
            call("DELETE", session)
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def render(chromium):
    """Opens a report, and returns its `title`, `text` and `plots`.

    It fails if a plot is not drawn, the console shows an error, or the page asks for anything.
    """

    def open_page(path):
        chromium.visit(address := Path(path).resolve().as_uri())
        page = chromium.wait(_WHEN_DRAWN)
        asked, errors = chromium.asked(), chromium.errors()
        assert asked == {address}, f"the page asks for {asked - {address}}"
        assert not errors, f"the console shows {errors}"
        assert "WebGL is not supported" not in page["text"]
        return SimpleNamespace(**page)

    return open_page


@pytest.fixture(scope="session")
def default_body():
    """The generated asteroid."""
    from proxnav.scenarios.worlds.near_asteroid import TargetSettings

    return TargetSettings().nominal
