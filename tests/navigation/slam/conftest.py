import pytest

import proxnav
from proxnav.analysis.track import Track
from proxnav.messages import topics
from proxnav.runtime.in_process import Stack, ticks


@pytest.fixture(scope="session")
def record():
    """Flies a survey. Returns it, the messages on the `sensed` topics at each step, and truth."""

    def record(overrides, sensed):
        scenario, steps, truth = proxnav.load_scenario("asteroid_survey", overrides), [], []

        def listen(topic, message):
            if topic in sensed:
                steps[-1].append((topic, message))
            elif topic == topics.TRUTH:
                truth.append(message)

        stack = Stack(scenario.nodes(), listen)
        for stamp in ticks(scenario.nodes(), scenario.duration):
            steps.append([])
            stack.tick(stamp)
        return scenario, steps, Track.of(truth)

    return record
