"""The checks on a bag that `proxnav check` prints, and that replay runs first."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice, permutations
from statistics import median_low

from proxnav.component import AnyTopic
from proxnav.messages import NANOSECONDS, Attitude, Message, Transform, Transforms, topics
from proxnav.messages.frames import TF
from proxnav.navigation.input_checks import is_sound
from proxnav.runtime.bag_feed import Arrival, BagFeed
from proxnav.runtime.drivers.adapter import Adapter
from proxnav.runtime.drivers.attitude_checks import has_turned
from proxnav.runtime.drivers.clock_checks import common_lead, duration, own_clock_s
from proxnav.runtime.drivers.problems import Problem, Say
from proxnav.runtime.drivers.sample import CLOUDS, ENOUGH, Sample
from proxnav.runtime.sequencing import Mail
from proxnav.scenarios.base import Scenario

_MOST_BYTES, _MOST_MESSAGES = 128 << 20, 8000
_LARGE_BYTES = 10_000
_MOST_STEPS = 100
"""Of waiting for the body to turn."""
_APART = 100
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
        self.truth_problems = sample.truth_problems
        self._driving: list[tuple[int, int]] = []
        """The stamps of what drives the flight code, each with its time of receipt."""
        for topic, message, received, size in self._first:
            for own, arrived in adapter.arrived(topic, message, received):
                sample.heard(own, arrived, received)
                self._driving += [(arrived.stamp, received)] * (own in feed.needed)
                if size >= 0:
                    sample.keep(adapter.prepared(arrived.stamp, [(own, arrived)]))
        for problem in (*sample.problems(), *self._unreadable(), *self._apart(), *feed.unused()):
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
        ahead = [one[:3] for one in self._first if one.topic in _AHEAD]
        for one in (*((*fixed, 0) for fixed in self.fixed), *ahead[::-1]):
            adapter.arrived(*one)  # The first has the last word.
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
        began, star = feed.bag.span[1], None
        awaits_turn = {topics.STAR_TRACKER, topics.IMU} <= feed.names.keys()
        for one in islice(feed.arrivals(wanted, self._rejected), _MOST_MESSAGES):
            counts[one.topic], read = counts[one.topic] + 1, read + one.size
            if one.size > _LARGE_BYTES and counts[one.topic] > CLOUDS and one.topic != TF:
                one = one._replace(message=Message(one.message.stamp, ""), size=-1)
            yield one
            began = min(began, one.received)
            if isinstance(one.message, Attitude) and is_sound(one.message):
                star = star or one.message
                awaits_turn &= not has_turned(star, one.message)
            steps = _MOST_STEPS if star and awaits_turn else ENOUGH
            lasted = one.received - began >= steps * self._scenario.period()
            if read > _MOST_BYTES or (lasted and all(counts[t] >= ENOUGH for t in driving)):
                break
        for topic in (topic for topic in wanted if not counts[topic]):
            yield from islice(feed.arrivals([topic], self._rejected), 2)

    def _zero_stamps(self) -> dict[AnyTopic, int]:
        stamped = [one for one in self._first if one.topic != topics.LIDAR_INFO]
        leads = {
            one.topic: one.message.stamp - one.received for one in stamped if one.message.stamp
        }
        counts = Counter(one.topic for one in stamped if one.topic not in leads and one.received)
        lead = common_lead({t: own for t, own in leads.items() if t != TF}, self._scenario)
        return {topic: lead for topic, count in counts.items() if count > 1}

    def _apart(self) -> Iterator[Problem]:
        """A sensor that begins long after another must have ended, by its count and its rate."""
        feed, receipts = self._feed, defaultdict[AnyTopic, list[int]](list)
        for one in self._first:
            if topics.is_reading(one.topic) and one.topic != TF:
                receipts[one.topic].append(one.received)
        for (first, early), (second, late) in permutations(receipts.items(), 2):
            lasts = (early[-1] - early[0]) * feed.bag.count([feed.names[first]]) / len(early)
            gap_s = (late[0] - early[0]) / NANOSECONDS
            if lasts and gap_s > max(own_clock_s(self._scenario), _APART * lasts / NANOSECONDS):
                text = (
                    f"it begins {duration(gap_s)} after {feed.names[first]}, which has long ended "
                    "by then. Record or import both on one clock."
                )
                yield Problem(second, "no overlap", text, True)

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
