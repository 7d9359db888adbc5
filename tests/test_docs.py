import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer

import proxnav
from proxnav.cli import app
from proxnav.scenarios.documents import parse_assignments

ROOT = Path(__file__).resolve().parents[1]


def test_the_settings_page_is_current_and_explains_every_key():
    page = runpy.run_path(str(ROOT / "scripts" / "settings_page.py"))["page"]()
    assert (ROOT / "docs" / "settings.md").read_text(encoding="utf-8") == page
    assert not re.findall(r"^.*\|  \|$", page, re.MULTILINE)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], link


def commands():
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))):
        text = page.read_text(encoding="utf-8").replace("\\\n", " ")
        for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL):
            for line in re.findall(r"^(?:PYTHONPATH=\w+ )?proxnav (.*)", block, re.MULTILINE):
                yield shlex.split(line, comments=True)


@pytest.mark.parametrize("words", list(commands()), ids=lambda words: " ".join(words[:2]))
def test_each_command_has_known_flags_and_settings(words, monkeypatch):
    monkeypatch.chdir(ROOT)
    command = typer.main.get_command(app).commands[words[0]]
    given = command.make_context(words[0], words[1:]).params
    if words[0] in ("run", "launch", "campaign") and not words[1].startswith("runs/"):
        assert proxnav.load_scenario(words[1], parse_assignments(given["assignments"])).family


@pytest.mark.slow
def test_the_example_estimator_settles_a_slew(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    metrics = proxnav.run(ROOT / "examples" / "own_estimator.yaml").metrics
    assert metrics["settle_s"] < 1800 and 2 < metrics["nees"]["mean"] < 4
