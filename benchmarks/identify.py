"""Trials of `identify`, flown in closed loop, on members and attitudes that it has not learnt."""

import argparse
import shutil
import tempfile
from pathlib import Path

import common
import numpy as np

import proxnav
from proxnav.messages import topics
from proxnav.runtime.in_process import Stack, ticks
from proxnav.scenarios.identify import STRANGER

MOST_VIEWS, FIRST_SEED = 12, 1000
DATA, RANDOM = common.SHARED / "data", {"planner.moves": "random"}
BODIES = "216Kleopatra.obj 4769castalia.tab bennu.obj eros.obj itokawa.obj lutetia.obj toutatis.obj"
HEADER = ["Trial", "Seeds", "Right within 6 views", "Mean views", "Sure", "Of those, right"]


def trial(settings: dict, seed: int) -> tuple[bool, int, bool, bool]:
    """It ends when the recogniser is sure, or at `MOST_VIEWS`."""
    scenario, answers = proxnav.load_scenario("identify", settings, seed), []
    truth, nodes = [*scenario.catalogue.names, STRANGER].index(scenario.true_kind), scenario.nodes()

    def listen(topic, message) -> None:
        if topic == topics.IDENTITY and len(message):
            answers.append(message.columns["probability"])

    stack, look = Stack(nodes, listen), scenario.period(scenario.recogniser.look_every_s)
    for stamp in ticks(nodes, (MOST_VIEWS - 1) * look):
        stack.tick(stamp)
        if sure := bool(answers) and answers[-1].max() >= scenario.recogniser.confidence:
            break
    return answers[:6][-1].argmax() == truth, len(answers), sure, answers[-1].argmax() == truth


def row(name: str, cases: list[dict], runs: int) -> list:
    """The seeds are shared out among the cases."""
    results = [trial(cases[n % len(cases)], FIRST_SEED + n) for n in range(runs)]
    early, views, sure, right = np.array(results).T
    shares = [f"{share:.1%}" for share in (early.mean(), sure.mean(), right[sure > 0].mean())]
    return [name, runs, shares[0], float(views.mean()), *shares[1:]]


def trials(folder: Path) -> dict[str, tuple[list[dict], int]]:
    for name in [*BODIES.split(), "yorp.plt"]:
        shutil.copy(DATA / "shapes" / name, folder)
    crafts, lidar = sorted((DATA / "spacecraft").glob("*.obj")), {"recogniser.evidence": "lidar"}
    bodies = {"onboard": {"catalogue": str(folder), "catalogue_units": "km", "size_m": 9}}
    return {
        "BN4 and NBNN, the default": ([{}], 200),
        "The same, random moves": ([RANDOM], 200),
        **{f"BN{n} alone": ([lidar | {"recogniser.network": f"bn{n}"}], 200) for n in (1, 2, 3, 4)},
        "BN4 alone, random moves": ([lidar | RANDOM], 200),
        "NBNN alone": ([{"recogniser.evidence": "camera"}], 40),
        "Strangers: a class with one end changed": ([{"target.kind": STRANGER}], 200),
        "Strangers: real spacecraft, scaled to 9 m": (
            [{"target": {"shape": str(path), "size_m": 9}} for path in crafts],
            60,
        ),
        "Three real spacecraft, scaled to 9 m": (
            [{"onboard": {"catalogue": str(DATA / "spacecraft"), "size_m": 9}}],
            60,
        ),
        "Eight real asteroids, scaled to 9 m": ([bodies], 80),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, help="counted from 1; default: all")
    parser.add_argument("--runs", type=int, help="seeds, in place of each row's own number")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        every = list(trials(Path(folder)).items())
        chosen = [every[number - 1] for number in options.rows] or every
        rows = [row(name, cases, options.runs or runs) for name, (cases, runs) in chosen]
    common.print_table(HEADER, rows)


if __name__ == "__main__":
    main()
