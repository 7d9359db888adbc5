"""Each topic's stamps, against the others' and against the time of receipt."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from statistics import median_low
from typing import TypeAlias

import numpy as np

from proxnav.component import AnyTopic
from proxnav.messages import NANOSECONDS, CameraInfo
from proxnav.runtime.drivers.problems import Problem, setting
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.drivers import PLAIN

Times: TypeAlias = Sequence[tuple[int, int]]
"""Stamps, each with its time of receipt."""

_SKEW_S = 0.05
"""A stamp may follow its receipt by so much, between two computers whose clocks are kept alike."""
_UNSURE_S = 1.0
"""Where the recorder has another clock, one sensor may be so much quicker than the rest."""
_SCALES = {37: "TAI", 18: "GPS time", 69: "TT"}
"""Seconds ahead of UTC, since 2017."""
_OWN_CLOCK_S, _OWN_CLOCK_STEPS = 900.0, 10
_HASTE = 500
"""Stamps that run so many times too fast are in another unit."""
_UNITS = (("years", 31_557_600), ("days", 86_400), ("hours", 3600))


def longest_delay_s(scenario: Scenario) -> float:
    """Of a message that replay still puts in its place."""
    return max(2.0 * scenario.step_s, 1.0)


def own_clock_s(scenario: Scenario) -> float:
    """An offset that no latency explains."""
    return max(_OWN_CLOCK_S, _OWN_CLOCK_STEPS * scenario.step_s)


def common_lead(leads: Mapping[AnyTopic, int], scenario: Scenario) -> int:
    """Of the stamps over their receipt, on the clock that is taken to be right."""
    near = -longest_delay_s(scenario) * NANOSECONDS, _SKEW_S * NANOSECONDS
    if sound := [lead for lead in leads.values() if near[0] <= lead <= near[1]]:
        return max(sound)
    usual = median_low(leads.values() or [0])
    return 0 if usual > 0 and _scale(usual / NANOSECONDS) else usual


def clock_problems(times: Mapping[AnyTopic, Times], scenario: Scenario) -> Iterator[Problem]:
    """From each topic's usual lead of its stamps over their receipt."""
    pace, began = _pace(times), min((own[0][1] for own in times.values()), default=0)
    broken = {topic: text for topic, own in times.items() if (text := _no_clock(topic, own, pace))}
    for topic, text in broken.items():
        mend = "Have the driver set each to its time of measurement."
        yield Problem(topic, "no clock", f"its stamps {text}. {mend}", True)
    times = {topic: own for topic, own in times.items() if topic not in broken}
    leads = {
        topic: median_low(stamp - at - round((pace - 1) * (at - began)) for stamp, at in own)
        for topic, own in times.items()
    }
    common, delay_s = common_lead(leads, scenario), longest_delay_s(scenario)
    recorder_agrees = pace == 1 and -delay_s <= common / NANOSECONDS <= _SKEW_S
    unsure_s = _UNSURE_S * max(pace, 1)
    for topic, lead in leads.items():
        ahead_s = (lead - common) / NANOSECONDS
        early = lead / NANOSECONDS > _SKEW_S if recorder_agrees else ahead_s > unsure_s
        if not (early or ahead_s < -max(delay_s, unsure_s) or (pace == 1 and _scale(ahead_s))):
            continue
        scale, sense = _scale(ahead_s), "after" if ahead_s > 0 else "before"
        offset = round(ahead_s) if scale else ahead_s
        offset += scenario.drivers.get(topic.node, PLAIN).clock_offset_s
        cause = f"{'It' if ahead_s > 0 else 'The others'} may be on {scale}"
        others = "their receipt" if recorder_agrees else "those of the others that came with them"
        mend = setting(topic, "clock_offset_s", f"{offset:.3f}".rstrip("0").rstrip("."))
        text = (
            f"its stamps lie {duration(abs(ahead_s))} {sense} {others}. "
            f"{cause if scale else 'It may be on a clock of its own'}: if so, {mend}."
        )
        yield Problem(topic, "another clock", text, abs(ahead_s) > own_clock_s(scenario))


class ClockSteps:
    """Finds a sensor whose clock steps ahead in a recording, as when it locks to PTP."""

    def __init__(self) -> None:
        self._leads_s: defaultdict[AnyTopic, deque[float]] = defaultdict(lambda: deque(maxlen=4))

    def problems(self, topic: AnyTopic, stamp: int, received: int) -> Iterator[Problem]:
        leads = self._leads_s[topic]
        leads.append((stamp - received) / NANOSECONDS)
        if len(leads) < 4 or abs(leads[0]) > _UNSURE_S or min(leads[1], leads[3]) < 2 * _UNSURE_S:
            return
        steady = abs(leads[3] - leads[1]) < _UNSURE_S / 2
        if steady and any(abs(own[-1]) <= _UNSURE_S for own in self._leads_s.values()):
            scale = _scale(step_s := leads[1] - leads[0])
            text = (
                f"near {received / NANOSECONDS:.13g} s its stamps step ahead by {duration(step_s)}"
                f"{f', as to {scale}' * bool(scale)}. Replay the parts before and after apart."
            )
            yield Problem(topic, "a step of its clock", text)


def _scale(ahead_s: float) -> str | None:
    """The time scale that is so far from UTC, either way. Latency makes a stamp seem earlier."""
    whole = round(ahead_s)
    return _SCALES.get(abs(whole)) if whole > 0 or abs(ahead_s - whole) < 4 * _SKEW_S else None


def _no_clock(topic: AnyTopic, times: Times, pace: float) -> str | None:
    """What its stamps do, if no offset would mend that."""
    stamps, receipts = np.array(times).T
    if topic.kind is CameraInfo or len(set(receipts)) <= 3:
        return None
    if len(set(stamps)) == 1:
        return "are all the same"
    ratio = np.median(np.diff(stamps)) * (len(times) - 1) / np.ptp(receipts) / pace
    is_steady = np.diff(receipts).min() * 2 * len(times) > np.ptp(receipts)
    return (
        f"advance {ratio:,.0f} times as fast as the others'"
        if is_steady and ratio > _HASTE
        else None
    )


def _pace(times: Mapping[AnyTopic, Times]) -> float:
    """Of the stamps over the recorder's clock: 1, unless no topic keeps near to that."""
    spans = ((own[-1][0] - own[0][0], own[-1][1] - own[0][1]) for own in times.values())
    paces = [stamps / receipts for stamps, receipts in spans if stamps > 0 and receipts > 0]
    return 1.0 if any(0.8 < pace < 1.25 for pace in paces) else median_low(paces or [1.0])


def duration(seconds: float) -> str:
    name, size = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), ("s", 1))
    return f"{seconds / size:.4g} {name}" if size == 1 else f"{seconds / size:.0f} {name}"
