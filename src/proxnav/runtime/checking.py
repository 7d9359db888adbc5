"""`proxnav check`: what a bag holds, and what is wrong with it."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

import numpy as np

from proxnav.errors import InputError
from proxnav.formats.bag_reading import Bag, open_bag
from proxnav.formats.conversion import ConversionError, decode, header_of, ros_type
from proxnav.messages import NANOSECONDS, Cloud, Image, Imu, Transforms, topics
from proxnav.runtime.bag_feed import BagFeed
from proxnav.runtime.preflight import Preflight
from proxnav.scenarios.base import Scenario

_LOOKED_AT = 3
_DESCRIBED = {ros_type(t): t for t in (topics.LIDAR, topics.IMU, topics.IMAGE, topics.MOUNTINGS)}
_MOST_LINKS = 6


class Listing(NamedTuple):
    """One topic, in words."""

    topic: str
    type: str
    messages: str
    rate: str
    frame: str
    clock: str
    """Its stamps less their time of receipt."""
    values: str
    read_as: str


class Findings(NamedTuple):
    duration_s: float
    topics: list[Listing]
    problems: list[str]
    usable: bool


def check(path: Path, scenario: Scenario | None, remap: Mapping[str, str]) -> Findings:
    """With no scenario, it only lists the topics."""
    with open_bag(path) as bag:
        problems, usable, ours = list[str](), True, defaultdict[str, str](str)
        try:
            if scenario:
                feed = BagFeed(path, bag, scenario, remap, False)
                ours |= {name: topic.name for topic, name in feed.names.items()}
                preflight = Preflight(feed, scenario)
                problems = [preflight.line(problem) for problem in preflight.problems]
                usable = not any(problem.fatal for problem in preflight.problems)
        except InputError as error:
            problems, usable = [str(error)], False
        duration_s = (bag.span[1] - bag.span[0]) / NANOSECONDS
        listings = [_listing(bag, name, duration_s, ours[name]) for name in sorted(bag.kinds)]
        if bag.damaged_files:
            problems.append(f"{path}: it is cut short or damaged, and is read up to there.")
    return Findings(duration_s, listings, problems, usable)


def _listing(bag: Bag, name: str, duration_s: float, read_as: str) -> Listing:
    kind, count = bag.kinds[name], bag.count([name])
    rows = list(islice(bag.rows([name]), _LOOKED_AT))
    heads = [(head, received) for _, received, data in rows if (head := header_of(data, kind))]
    clock = ""
    if heads:
        lead_s = median_low(head.stamp - received for head, received in heads) / NANOSECONDS
        unset = len(heads) > 1 and not any(head.stamp for head, _ in heads)
        clock = "zero stamps" if unset else f"{lead_s:+.4g} s"
    return Listing(
        name,
        kind.rpartition("/")[2],
        f"{count:,}",
        f"{(count - 1) / duration_s:.3g} Hz" if count > 1 and duration_s else "",
        ", ".join(dict.fromkeys(head.frame for head, _ in heads)),
        clock,
        _values(kind, rows[-1][2]) if rows and kind in _DESCRIBED else "",
        read_as,
    )


def _values(kind: str, payload: bytes) -> str:
    """In the units that ROS prescribes, so that others stand out."""
    with suppress(ConversionError):
        match decode(_DESCRIBED[kind], payload):
            case Cloud(points=points) if len(points):
                ranges = np.quantile(np.linalg.norm(points, axis=1), [0.01, 0.99])
                return f"{len(points):,} points, {ranges[0]:.3g} to {ranges[1]:.3g} m"
            case Imu(rate=rate, specific_force=force, orientation_xyzw=xyzw):
                sizes = (np.linalg.norm(rate), "rad/s"), (np.linalg.norm(force), "m/s²")
                words = [f"{size:.2g} {unit}" for size, unit in sizes if np.isfinite(size)]
                return ", ".join(words + ["orientation"] * bool(xyzw.any()))
            case Image(pixels=pixels):
                return f"{pixels.shape[1]} × {pixels.shape[0]}"
            case Transforms(transforms=links):
                words = [f"{link.frame} → {link.child_frame}" for link in links]
                return ", ".join(words[:_MOST_LINKS] + ["…"] * (len(words) > _MOST_LINKS))
    return ""
