"""What a launch file asks of proxnav, since its own Python cannot load a scenario."""

import json
from pathlib import Path

from proxnav.display.drawings import Drawings
from proxnav.display.layout import layout
from proxnav.errors import InputError
from proxnav.ros import CONDUCTOR, VIEWER
from proxnav.ros.plan import checked_plan
from proxnav.scenarios.documents import parse_assignments, parse_yaml
from proxnav.scenarios.loading import load_scenario


def reply(question: str) -> str:
    """From the launch arguments to each node's own parameters, both as JSON."""
    given = json.loads(question)
    scenario = load_scenario(given["scenario"], parse_assignments(given["set"]))
    if given["layout"]:
        Path(given["layout"]).write_text(layout(Drawings(scenario)))
    if "out" not in given:
        return json.dumps({VIEWER: {}})
    plan = checked_plan(
        out=given["out"] or None,
        overwrite=given["overwrite"],
        bag=given["record"],
        without=given["without"].replace(",", " ").split(),
        rate=parse_yaml(given["rate"], "rate"),
        paused=given["paused"],
        **({"timeout_s": given["timeout"]} if given["timeout"] else {}),
    )
    nodes = {
        name: {} if name == VIEWER else {"token": plan.token} for name in plan.started(scenario)
    }
    if plan.out and not plan.overwrite and plan.out.is_dir() and any(plan.out.iterdir()):
        raise InputError(f"{plan.out} exists. Choose another out, or add overwrite:=true.")
    return json.dumps({CONDUCTOR: plan.model_dump(mode="json")} | nodes)
