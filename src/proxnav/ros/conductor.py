"""The node that keeps the clock, waits for the others, and writes the run folder."""

import math
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from proxnav.component import AnyTopic, Node
from proxnav.errors import RunError
from proxnav.messages import NANOSECONDS, Message, Transforms, topics
from proxnav.messages.frames import CLOCK, TF, fixed_frames, news
from proxnav.ros import CONDUCTOR, namespace, protocol
from proxnav.ros.controls import Controls, Restart
from proxnav.ros.diagnostics import DIAGNOSTICS, Diagnostics
from proxnav.ros.drivers import beside
from proxnav.ros.interrupts import Interrupts
from proxnav.ros.link import Link, profile
from proxnav.ros.pacing import Lockstep, Schedule, answers, feeds
from proxnav.ros.parameters import configure
from proxnav.ros.plan import Plan
from proxnav.ros.roster import Debt, Roster, Watch
from proxnav.runtime.drivers.moving_links import within_spacecraft
from proxnav.runtime.in_process import Listener, Substeps, ticks
from proxnav.runtime.run_folder import Recording, Result, fresh_folder
from proxnav.runtime.running import Progress
from proxnav.runtime.sequencing import Mail
from proxnav.runtime.summary import summary
from proxnav.scenarios.base import Scenario

_ANSWER_S = 5.0
"""At a rate, an outside node that leaves a tick unanswered so long is waited for no more."""
_PROGRESS_S = 5.0
"""Between the lines of progress in the log."""


class Conductor:
    """Runs a scenario whose nodes have been started, or soon will be."""

    def __init__(self, link: Link, scenario: Scenario, plan: Plan, watch: Watch = dict) -> None:
        self._link, self._scenario, self._plan = link, scenario, plan
        self.interrupted: Callable[[], bool] = bool
        """If Ctrl-C raises nothing by itself, this is asked wherever the run can stop."""
        self._nodes = scenario.nodes()
        self._inside = [node for node in self._nodes if node.name not in plan.without]
        self._own_frames = fixed_frames(scenario.extrinsics())
        self._drivers_frames: Mail = []
        """Mountings are said once, often before a recording begins."""
        self._recording: Recording | None = None
        self._lockstep: Lockstep | None = None
        self._run, self._stamp = "", 0

        outputs = [topic for node in self._nodes for topic in node.kind.outputs]
        made = [topic for node in self._inside for topic in node.kind.outputs]
        read = [topic for node in self._inside for topic in node.reads]
        main = [topic for node in self._nodes for topic in node.kind.outputs[:1]]
        # An outside node owes its first output, and any other that one of ours reads.
        self._owed = [t for t in outputs if t in made + read + main and not t.latched]
        self._owed_from_outside = [topic for topic in self._owed if topic not in made]
        self._in_lockstep = True

        link.advertise(CLOCK)
        for topic in outputs + read + beside(self._owed_from_outside):
            link.subscribe(topic, self._receive, adapted=True)
        if plan.bag:
            link.subscription(DiagnosticArray, DIAGNOSTICS, profile(False, 100), self._keep, True)
        self._say = protocol.speaker(link, protocol.COMMANDS)
        self._roster = Roster(link, self._nodes, plan, watch, self._spin_or_stop)
        self._controls = Controls(link, scenario.period(), plan.rate, plan.paused)
        self._diagnostics = Diagnostics(link)

    def conduct(self, progress: Progress | None = None, listener: Listener | None = None) -> Result:
        """Fly to the end. A reset starts the flight, and its folder, anew."""
        plan, overwrite = self._plan, self._plan.overwrite
        with namespace.held(self._link):
            while True:
                recording = Recording(
                    self._scenario, "launch", plan.out, overwrite, plan.bag, listener
                )
                with suppress(Restart):
                    with recording:
                        self._begin()
                        self._fly(recording, progress)
                    return recording.result
                overwrite = True

    def _begin(self) -> None:
        """Wait until every node is up, and has matched all that it talks to."""
        link, roster = self._link, self._roster
        roster.wait(lambda: roster.silent(self._inside, lambda _: True), "to start")
        namespace.require_alone(link)
        self._run, self._stamp, self._lockstep = self._plan.token + uuid.uuid4().hex, 0, None
        link.forget_sent()
        link.rejected.clear()
        roster.begin()
        # Hardware keeps real time, and cannot be waited for. What runs faster is a program.
        self._in_lockstep = not (self._owed_from_outside and (self._plan.rate or math.inf) <= 1)
        self._command()
        roster.wait(partial(self._unheard, self._owed_from_outside), "to publish")
        roster.wait(
            lambda: self._unheard(self._owed) or self._not_yet(self._inside, "ready"), "to connect"
        )
        if self._in_lockstep:
            awaited = feeds(self._owed, len(self._nodes), self._nodes)
            self._lockstep = Lockstep(Schedule.of(None, self._nodes), awaited, link.rejected)

    def _fly(self, recording: Recording, progress: Progress | None) -> None:
        self._recording, duration = recording, self._scenario.duration
        self._substeps = Substeps(self._nodes)
        _record(recording, self._drivers_frames)
        try:
            for stamp in ticks(self._nodes, duration):
                for substep in self._substeps.before(stamp):
                    self._tick(recording, substep, True)
                while delay_s := self._controls.delay_s(stamp):
                    self._roster.listen(min(delay_s, 0.05))
                self._tick(recording, stamp, False)
                if progress:
                    progress(stamp / max(duration, 1))
            self._finish(recording, self._inside, partial(self._roster.wait, purpose="to finish"))
            self._controls.say_pace(duration)
        except (KeyboardInterrupt, RunError):
            fates = self._roster.casualties()
            self._salvage(recording)
            for name, fate in fates.items():  # `ros2 launch` interrupts all when one dies.
                raise RunError(f"{name} {fate}") from None
            raise
        finally:
            for _, mail in self._lockstep.rest() if self._lockstep else ():
                _record(recording, mail)
            if self._link.rejected:
                recording.counts[CONDUCTOR] = dict(self._link.rejected)
            self._recording = None

    def _tick(self, recording: Recording, stamp: int, substep: bool) -> None:
        began, self._stamp = time.monotonic(), stamp
        recording.record(CLOCK, Message(stamp, ""))
        self._link.publish(CLOCK, Message(stamp, ""))
        if self._lockstep:
            self._await_answers(recording, self._lockstep, stamp, substep)
        if not self._lockstep:
            # Whatever the rate, the clock waits for a node that is still busy with an earlier tick,
            # and to hear if a sub-step is wanted.
            self._roster.wait(
                lambda: self._roster.silent(
                    self._inside, lambda report: (report.run, report.stamp) == (self._run, stamp)
                ),
                f"to reach the tick at {stamp / NANOSECONDS:g} s",
            )
            asker, deadline = self._substeps.asker, began + self._plan.timeout_s
            if asker in self._inside and asker and asker.due(stamp, substep):
                while self._substeps.answered < stamp and time.monotonic() < deadline:
                    self._roster.listen(0.05)
        self._diagnostics.stepped(time.monotonic() - began)

    def _await_answers(
        self, recording: Recording, lockstep: Lockstep, stamp: int, substep: bool
    ) -> None:
        lockstep.tick(stamp)
        unseen = [node for node in self._inside if node.due(stamp, substep) and not answers(node)]
        purpose = f"to answer the tick at {stamp / NANOSECONDS:g} s"
        unpaid = self._roster.wait(
            lambda: (
                self._roster.owing(lockstep.missing())
                or self._roster.silent(unseen, lambda report: report.stamp == stamp)
            ),
            purpose,
            _ANSWER_S if self._plan.rate else math.inf,
        )
        for _, mail in lockstep.steps(stamp):
            _record(recording, mail)
        if unpaid:
            self._link.log.warning(f"{unpaid.who} failed {purpose}. No tick waits for it any more.")
            _record(recording, lockstep.give_up())
            self._lockstep, self._in_lockstep = None, False
            self._command()

    def _finish(
        self,
        recording: Recording,
        nodes: list[Node],
        wait: Callable[[Callable[[], Debt | None]], object],
    ) -> None:
        """Each node in turn takes in the last that was sent before it, and has its last word."""
        last_sent = self._link.last_sent()
        for node in nodes:
            self._command(finish=node.name, last_sent=last_sent)
            wait(partial(self._not_yet, [node], "finished"))
            report = self._roster.reports[node.name]
            last_sent |= report.last_sent
            if report.counts:
                recording.counts[node.name] = report.counts
        wait(lambda: None if self._link.has_received(last_sent) else Debt("the recording"))

    def _salvage(self, recording: Recording) -> None:
        deadline, gone = time.monotonic() + protocol.SALVAGE_S, self._roster.casualties()

        def wait(debt: Callable[[], Debt | None]) -> None:
            while debt():
                if time.monotonic() > deadline:
                    raise TimeoutError
                self._spin(0.05)

        with suppress(TimeoutError):
            self._finish(recording, [n for n in self._inside if n.name not in gone], wait)

    def _unheard(self, topics: list[AnyTopic]) -> Debt | None:
        return self._roster.owing((t for t in topics if not self._link.hears(t)), together=True)

    def _not_yet(self, nodes: list[Node], state: str) -> Debt | None:
        return self._roster.silent(nodes, lambda r: (r.run, r.state) == (self._run, state))

    def _command(self, **details: Any) -> None:
        lockstep, without = self._in_lockstep, self._plan.without
        self._say(protocol.Command(run=self._run, lockstep=lockstep, without=without, **details))

    def _spin_or_stop(self, timeout_s: float) -> None:
        self._spin(timeout_s)
        if self.interrupted():
            raise KeyboardInterrupt

    def _spin(self, timeout_s: float) -> None:
        self._link.spin(timeout_s)
        if self._recording and self._stamp == 0:
            self._link.repeat_for_newcomers()
        if self._diagnostics.due:
            self._diagnostics.report(self._link.rejected.copy(), ())

    def _receive(self, topic: AnyTopic, message: Message) -> None:
        if isinstance(message, Transforms):
            message = within_spacecraft(message) if topic == TF else news(message, self._own_frames)
            if not message.transforms:
                return
        if topic == topics.MOUNTINGS:
            self._drivers_frames.append((topic, message))
        if self._recording:
            self._substeps.hear(topic, message)
        if self._recording and self._lockstep:
            self._lockstep.receive(topic, message)
        elif self._recording:
            self._recording.record(topic, message)

    def _keep(self, diagnostics: bytes) -> None:
        if self._recording and self._recording.bag:
            kind = "diagnostic_msgs/msg/DiagnosticArray"
            self._recording.bag.write_bytes(DIAGNOSTICS, kind, diagnostics)


def _record(recording: Recording, mail: Mail) -> None:
    for topic, message in mail:
        recording.record(topic, message)


def conduct_alone(link: Link, interrupts: Interrupts) -> None:
    """The conductor as a program, with its plan in parameters, as under `ros2 launch`."""
    scenario, plan = configure(link, Plan)
    plan.started(scenario)
    folder, told_s = (plan.out or fresh_folder(scenario.name)).resolve(), -math.inf

    def progress(share: float) -> None:
        nonlocal told_s
        if time.monotonic() - told_s > _PROGRESS_S:
            link.log.info(f"{share:.0%} of {scenario.duration_s:,.10g} s")
            told_s = time.monotonic()

    link.log.info(f"writing {folder}")
    conductor = Conductor(link, scenario, plan.model_copy(update={"out": folder}))
    conductor.interrupted, interrupts.puts_off = lambda: interrupts.heard, lambda _: True
    try:
        print(summary(conductor.conduct(progress)), flush=True)
    except KeyboardInterrupt:
        link.log.info(f"interrupted. What was done is in {folder}")
