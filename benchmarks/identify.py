"""Trials of `identify`, flown in closed loop, on members and attitudes that it has not learnt."""

import argparse
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import common
import numpy as np

import proxnav
from proxnav.messages import topics
from proxnav.runtime.in_process import Stack, ticks
from proxnav.scenarios.worlds.catalogue import STRANGER

MOST_VIEWS, FIRST_SEED = 12, 2000
DATA = common.SHARED / "data"
BODIES = "216Kleopatra.obj 4769castalia.tab bennu.obj eros.obj itokawa.obj lutetia.obj toutatis.obj"
HEADER = ["Trial", "Seeds", "Right within 6 views", "Mean views", "Sure", "Of those, right"]


class Judge:
    """A recogniser that is sent a flight's messages, and keeps its answers."""

    def __init__(self, settings: dict, seed: int) -> None:
        self.scenario, self.answers = proxnav.load_scenario("identify", settings, seed), []
        self.stack = Stack([n for n in self.scenario.nodes() if n.name == "recogniser"], self.hear)

    def hear(self, topic, message) -> None:
        if topic == topics.IDENTITY and len(message):
            self.answers.append(message.columns["probability"])

    @property
    def sure(self) -> bool:
        return bool(self.answers) and self.answers[-1].max() >= self.scenario.recogniser.confidence

    def result(self) -> tuple[bool, int, bool, bool]:
        truth = [*self.scenario.catalogue.names, STRANGER].index(self.scenario.true_kind)
        early, last = self.answers[:6][-1].argmax(), self.answers[-1].argmax()
        return early == truth, len(self.answers), self.sure, last == truth


def trial(flown: dict, variants: list[dict], seed: int) -> list[tuple]:
    """Random moves owe nothing to the recogniser, so its variants can share such a flight."""
    scenario = proxnav.load_scenario("identify", flown, seed)
    judges, nodes = [Judge(variant, seed) for variant in variants], scenario.nodes()

    def listen(topic, message) -> None:
        for judge in judges if topic != topics.IDENTITY else []:
            judge.stack.publish(topic, message)

    stack, look = Stack(nodes, listen), scenario.period(scenario.recogniser.look_every_s)
    for stamp in ticks(nodes, (MOST_VIEWS - 1) * look):
        stack.tick(stamp)
        for judge in judges:
            judge.stack.tick(stamp)
        if all(judge.sure for judge in judges):
            break
    return [judge.result() for judge in judges]


def row(name: str, results: list[tuple]) -> list:
    early, views, sure, right = np.array(results).T
    shares = [f"{of.mean():.1%}" if len(of) else "none" for of in (early, sure, right[sure > 0])]
    return [name, len(results), shares[0], float(views.mean()), *shares[1:]]


def planned(name: str, cases: list[dict], runs: int) -> list[list]:
    """The seeds are shared out among the cases."""
    chosen = (cases[n % len(cases)] for n in range(runs))
    return [row(name, [trial(c, [c], FIRST_SEED + n)[0] for n, c in enumerate(chosen)])]


def at_random(variants: dict[str, dict], runs: int) -> list[list]:
    endless = alone(1) | {"planner.moves": "random", "recogniser.confidence": 1}
    results = [trial(endless, list(variants.values()), FIRST_SEED + n) for n in range(runs)]
    return [row(name, [r[n] for r in results]) for n, name in enumerate(variants)]


def alone(network: int) -> dict:
    return {"recogniser.evidence": "lidar", "recogniser.network": f"bn{network}"}


def trials(folder: Path) -> list[tuple[Callable[[int], list[list]], int]]:
    for name in [*BODIES.split(), "yorp.plt"]:
        shutil.copy(DATA / "shapes" / name, folder)
    crafts = sorted((DATA / "spacecraft").glob("*.obj"))
    others = [{"target": {"shape": str(path), "size_m": 9}} for path in crafts]
    real = {"onboard": {"catalogue": str(DATA / "spacecraft"), "size_m": 9}}
    bodies = {"onboard": {"catalogue": str(folder), "catalogue_units": "km", "size_m": 9}}
    variants = {"BN4 and NBNN": {}, **{f"BN{n}": alone(n) for n in (1, 2, 3, 4)}}
    variants["NBNN"] = {"recogniser.evidence": "camera"}
    return [
        (partial(planned, "BN4 and NBNN: the default", [{}]), 200),
        (partial(planned, "BN3", [alone(3)]), 200),
        (partial(planned, "BN4", [alone(4)]), 200),
        (partial(at_random, {f"{name}, random moves": v for name, v in variants.items()}), 200),
        (partial(planned, "Strangers: one end changed", [{"target.kind": STRANGER}]), 200),
        (partial(planned, "Strangers: real spacecraft, scaled to 9 m", others), 60),
        (partial(planned, "A catalogue of three real spacecraft, at 9 m", [real]), 60),
        (partial(planned, "A catalogue of eight real asteroids, at 9 m", [bodies]), 80),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", type=int, help="1 to 8; default: all")
    parser.add_argument("--runs", type=int, help="seeds, in place of each row's own number")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        every = trials(Path(folder))
        chosen = [every[number - 1] for number in options.trials] or every
        rows = [row for fly, runs in chosen for row in fly(options.runs or runs)]
    common.print_table(HEADER, rows)


if __name__ == "__main__":
    main()
