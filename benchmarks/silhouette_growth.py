"""How the batch filter's time and memory grow with its images, beside the time to render them."""

import itertools
import time
import tracemalloc

import common

import proxnav
from proxnav.messages import topics
from proxnav.runtime.in_process import Stack, ticks

COUNTS = 104, 312, 1000


def flown(images: int) -> tuple[list, float]:
    """What the estimator would be sent, and the CPU time that the camera alone took an image."""
    scenario, mail, spent = proxnav.load_scenario("silhouette_orbit"), [], []

    def keep(topic, message) -> None:
        spent.append((topic, time.process_time()))
        if topic in (topics.STAR_TRACKER, topics.LIMB):
            mail.append((topic, message))

    nodes = [node for node in scenario.nodes() if node.name != "estimator"]
    stack = Stack(nodes, keep)
    for stamp in ticks(nodes, (images - 1) * scenario.period()):
        stack.tick(stamp)
    pairs = itertools.pairwise(spent)
    return mail, sum(end - start for (_, start), (t, end) in pairs if t == topics.IMAGE) / images


def solve(mail: list, images: int) -> float:
    scenario = proxnav.load_scenario("silhouette_orbit", {"estimator.batch_images": images})
    nodes = [node for node in scenario.nodes() if node.name == "estimator"]
    stack, began = Stack(nodes, lambda *_: None), time.process_time()
    for topic, message in mail[: 2 * images]:
        stack.publish(topic, message)
        if topic == topics.LIMB:
            stack.step(nodes[0], message.stamp)
    return time.process_time() - began


def main() -> None:
    mail, rendering = flown(max(COUNTS))
    solve(mail, 8)  # Compiles.
    costs = {}
    for images in COUNTS:
        seconds = solve(mail, images)
        tracemalloc.start()
        solve(mail, images)
        costs[images] = seconds / images, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    first = costs[COUNTS[0]]
    common.print_table(
        ["Images", "CPU an image ÷ the first row's", "Peak memory ÷ the same", "Solve ÷ rendering"],
        [[n, t / first[0], peak / first[1], t / rendering] for n, (t, peak) in costs.items()],
    )


if __name__ == "__main__":
    main()
