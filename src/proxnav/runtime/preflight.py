"""The checks on a bag that `proxnav check` prints, and that replay runs first."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from statistics import median_low

from proxnav.component import AnyTopic
from proxnav.messages import Message, Transform, Transforms, topics
from proxnav.messages.frames import TF
from proxnav.runtime.bag_feed import Arrival, BagFeed
from proxnav.runtime.drivers.adapter import Adapter
from proxnav.runtime.drivers.clock_checks import common_lead
from proxnav.runtime.drivers.problems import Problem, Say
from proxnav.runtime.drivers.sample import ENOUGH, Sample
from proxnav.runtime.sequencing import Mail
from proxnav.scenarios.base import Scenario

_MOST_BYTES, _MOST_MESSAGES = 128 << 20, 8000
_LARGE_BYTES, _LARGE_KEPT = 10_000, 4
_AHEAD: tuple[AnyTopic, ...] = (TF, topics.LIDAR_INFO)
"""Their first messages hold from the start, as every static transform does."""


class Preflight:
    """It reads the start of the bag, and the whole of `tf_static`."""

    def __init__(self, feed: BagFeed, scenario: Scenario) -> None:
        self._feed, self._scenario, self._rejected = feed, scenario, Counter[str]()
        self.problems: list[Problem] = []
        self.fixed: Mail = _mountings(feed)
        self._first = list(self._start())
        self._unstamped = self._zero_stamps()
        adapter, sample = self.adapter(Counter(), self._note), Sample(scenario)
        sample.keep(self.fixed)
        self._driving: list[tuple[int, int]] = []
        """The stamps of what drives the flight code, each with its time of receipt."""
        for topic, message, received, size in self._first:
            for own, arrived in adapter.arrived(topic, message, received):
                sample.heard(own, arrived, received)
                self._driving += [(arrived.stamp, received)] * (own in feed.needed)
                if size >= 0:
                    sample.keep(adapter.prepared(arrived.stamp, [(own, arrived)]))
        for problem in (*sample.problems(), *self._unreadable()):
            adapter.say(problem)

    @property
    def span(self) -> tuple[int, int]:
        """The first stamp, and about the last."""
        lead = median_low([stamp - received for stamp, received in self._driving] or [0])
        return min(self._driving, default=(0, 0))[0], self._feed.bag.span[1] + lead

    def line(self, problem: Problem) -> str:
        return f"{self._feed.name(problem.topic)}: {problem.text}"

    def adapter(self, counts: Counter[str], say: Say) -> Adapter:
        """One that knows from the start what has been found here."""
        adapter = Adapter(self._scenario, counts, say)
        adapter.has_stars, adapter.unstamped = not self._feed.imu_stands_in, self._unstamped
        ahead = [(one.topic, one.message) for one in self._first if one.topic in _AHEAD]
        for topic, message in (*self.fixed, *ahead[::-1]):  # The first has the last word.
            adapter.arrived(topic, message, 0)
        return adapter

    def _note(self, problem: Problem) -> None:
        """The scenario can do without a topic that it does not need."""
        fatal = problem.fatal and problem.topic in self._feed.needed
        self.problems.append(problem._replace(fatal=fatal))

    def _start(self) -> Iterator[Arrival]:
        """Of large messages, only the first few are kept whole. The rest have a size of −1."""
        feed, counts, read = self._feed, Counter[AnyTopic](), 0
        wanted = [topic for topic in feed.names if not topic.latched]
        driving = [topic for topic in wanted if topic in feed.needed]
        began = feed.bag.span[1]
        for one in islice(feed.arrivals(wanted, self._rejected), _MOST_MESSAGES):
            counts[one.topic], read = counts[one.topic] + 1, read + one.size
            if one.size > _LARGE_BYTES and counts[one.topic] > _LARGE_KEPT and one.topic != TF:
                one = one._replace(message=Message(one.message.stamp, ""), size=-1)
            yield one
            began = min(began, one.received)
            lasted = one.received - began >= ENOUGH * self._scenario.period()
            if read > _MOST_BYTES or (lasted and all(counts[t] >= ENOUGH for t in driving)):
                break
        for topic in (topic for topic in wanted if not counts[topic]):
            yield from islice(feed.arrivals([topic], self._rejected), 2)

    def _zero_stamps(self) -> dict[AnyTopic, int]:
        stamped = [one for one in self._first if one.topic not in _AHEAD]
        leads = {
            one.topic: one.message.stamp - one.received for one in stamped if one.message.stamp
        }
        counts = Counter(one.topic for one in stamped if one.topic not in leads and one.received)
        lead = common_lead(leads, self._scenario)
        return {topic: lead for topic, count in counts.items() if count > 1}

    def _unreadable(self) -> Iterator[Problem]:
        heard = {one.topic for one in self._first}
        for topic, name in self._feed.names.items():
            reasons = [text for text in self._rejected if text.startswith(f"{name}: ")]
            if reasons and topic not in heard:
                text = f"no message can be read: {reasons[0].removeprefix(f'{name}: ')}."
                yield Problem(topic, "unreadable", text, True)


def _mountings(feed: BagFeed) -> Mail:
    """The first of each static transform. A later one of the same frame holds from its receipt."""
    first: dict[str, Transform] = {}
    for one in feed.arrivals([topics.MOUNTINGS]):
        assert isinstance(one.message, Transforms)
        first = {link.child_frame: link for link in one.message.transforms} | first
    return [(topics.MOUNTINGS, Transforms(0, "", tuple(first.values())))] if first else []
