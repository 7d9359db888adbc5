"""Each topic's stamps, against the others' and against the time of receipt."""

from collections.abc import Iterator, Mapping
from statistics import median_low

from proxnav.component import AnyTopic
from proxnav.messages import NANOSECONDS
from proxnav.runtime.drivers.problems import Problem, setting
from proxnav.scenarios.base import Scenario

_SKEW_S = 0.05
"""A stamp may follow its receipt by so much, between two computers whose clocks are kept alike."""
_UNSURE_S = 1.0
"""Where the recorder has another clock, one sensor may be so much quicker than the rest."""
_SCALES = {37: "TAI", 18: "GPS time", 69: "TT"}
"""Seconds ahead of UTC, since 2017."""
_OWN_CLOCK_S, _OWN_CLOCK_STEPS = 900.0, 10
_UNITS = (("years", 31_557_600), ("days", 86_400), ("hours", 3600))


def longest_delay_s(scenario: Scenario) -> float:
    """Of a message that replay still puts in its place."""
    return max(2.0 * scenario.step_s, 1.0)


def common_lead(leads: Mapping[AnyTopic, int], scenario: Scenario) -> int:
    """Of the stamps over their receipt, on the clock that is taken to be right."""
    near = -longest_delay_s(scenario) * NANOSECONDS, _SKEW_S * NANOSECONDS
    sound = [lead for lead in leads.values() if near[0] <= lead <= near[1]]
    return max(sound) if sound else median_low(leads.values() or [0])


def clock_problems(leads: Mapping[AnyTopic, int], scenario: Scenario) -> Iterator[Problem]:
    """From each topic's usual lead of its stamps over their receipt."""
    common, delay_s = common_lead(leads, scenario), longest_delay_s(scenario)
    recorder_agrees = -delay_s <= common / NANOSECONDS <= _SKEW_S
    for topic, lead in leads.items():
        ahead_s = (lead - common) / NANOSECONDS
        early = lead / NANOSECONDS > _SKEW_S if recorder_agrees else ahead_s > _UNSURE_S
        if not (early or ahead_s < -delay_s):
            continue
        driver = scenario.drivers.get(topic.node)
        scale = _SCALES.get(round(ahead_s))
        offset = (round(ahead_s) if scale else ahead_s) + (driver.clock_offset_s if driver else 0)
        own = abs(ahead_s) > max(_OWN_CLOCK_S, _OWN_CLOCK_STEPS * scenario.step_s)
        way = f"{_duration(abs(ahead_s))} {'after' if ahead_s > 0 else 'before'}"
        cause = f"It may be on {scale}" if scale else "It may be on a clock of its own"
        text = (
            f"its stamps lie {way} their receipt, unlike the others'"
            if recorder_agrees
            else f"its stamps lie {way} those of the others that came with them"
        )
        mend = setting(topic, "clock_offset_s", f"{offset:.3f}".rstrip("0").rstrip("."))
        yield Problem(topic, "another clock", f"{text}. {cause}: if so, {mend}.", own)


def _duration(seconds: float) -> str:
    name, size = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), ("s", 1))
    return f"{seconds / size:.4g} {name}" if size == 1 else f"{seconds / size:.0f} {name}"
