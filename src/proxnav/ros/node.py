"""Any component as a ROS node: alone, or under a conductor."""

import os
import signal
import time
from collections import Counter
from typing import Any, NoReturn

from std_srvs.srv import Trigger

from proxnav.component import AnyTopic, Inbox, Outbox
from proxnav.errors import InputError, RunError
from proxnav.messages import NANOSECONDS, Message, Odometry, Table, Transforms, nanoseconds, topics
from proxnav.messages.frames import CLOCK, TF, fixed_frames, news
from proxnav.ros import protocol
from proxnav.ros.diagnostics import Diagnostics
from proxnav.ros.drivers import LiveDrivers
from proxnav.ros.interrupts import Interrupts
from proxnav.ros.link import Link
from proxnav.ros.pacing import Lockstep, Schedule, Stream, answers, feeds
from proxnav.ros.parameters import configure, show
from proxnav.runtime.sequencing import Mail, jump_of
from proxnav.scenarios.documents import suggestion
from proxnav.scenarios.faults import UnpunctualNode
from proxnav.settings import NonNegative, Settings

_LAST_WORDS_S = 1.0
"""How long a failed node stays, for its report to reach the conductor."""
_GRACE_S = 3.0


class NodeOptions(Settings):
    """A node's parameters, beside the scenario's keys."""

    token: str = ""
    """If set, do nothing until the conductor that has this token begins a run."""
    hold_s: NonNegative = 0.2
    """Outside lockstep, the wall time that a message waits for others of its stamp or before."""


class ComponentNode:
    """It runs by itself until a conductor speaks, and from then on as the conductor says."""

    def __init__(self, link: Link, name: str, interrupts: Interrupts | None = None) -> None:
        self._link, self._interrupts = link, interrupts or Interrupts()
        self._scenario, self._options = configure(link, NodeOptions)
        self._nodes = self._scenario.nodes()
        names = [node.name for node in self._nodes]
        if name not in names:
            raise InputError(f"{self._scenario.name} has no node {name}. {suggestion(name, names)}")
        self._position = names.index(name)
        self._node = self._nodes[self._position]
        self._schedule = Schedule.of(self._node, self._nodes)
        self._answers = answers(self._node)
        self._own_frames = fixed_frames(self._scenario.extrinsics())
        self._command: protocol.Command | None = None
        self._stamp: int | None = None
        self._mountings: Mail = []
        """A driver says them once, so they outlast a fresh start."""
        self._early: dict[AnyTopic, Message] = {}
        """What came before any command. It may be the first tick's, which overtook the command."""
        self._say = protocol.speaker(link, protocol.REPORTS)
        self._diagnostics = Diagnostics(link)
        show(link, self._scenario, self._node.settings)
        self._interrupts.puts_off = lambda number: number == signal.SIGINT and self._is_launched

    def run(self) -> NoReturn:
        try:
            self._component = self._node.build()
            self._begin()
            self._connect()
            self._report("idle")
            while True:
                # Once lockstep is under way, only a message gives a node anything to do.
                self._link.spin(0.5 if self._in_lockstep and self._stamp else 0.02)
                if self._interrupts.heard and not self._is_awaited():
                    raise KeyboardInterrupt
                self._work()
        except Exception as error:
            known = isinstance(error, InputError | RunError)
            self._report("failed", error=str(error) if known else repr(error))
            if self._options.token:
                time.sleep(_LAST_WORDS_S)
                if known:  # The conductor says it.
                    raise SystemExit(1) from None
            raise

    @property
    def _is_launched(self) -> bool:
        return bool(self._options.token and self._command)

    def _is_awaited(self) -> bool:
        """After Ctrl-C, whether its conductor was interrupted too, and is taking last words."""
        node, finishing = self._link.node, bool(self._command and self._command.finish)
        patience_s = _GRACE_S + protocol.SALVAGE_S * finishing
        is_there = node.count_publishers(node.resolve_topic_name(protocol.COMMANDS)) > 0
        return is_there and self._interrupts.age_s < patience_s

    def _connect(self) -> None:
        link = self._link
        for topic in self._node.kind.outputs:
            link.advertise(topic)
            if topic.kind is Odometry:
                link.advertise(TF)
        for topic in self._node.reads:
            link.subscribe(topic, self._receive, adapted=self._node.flight)
        protocol.listen(link, protocol.COMMANDS, protocol.Command, self._obey)
        if not self._options.token:
            link.node.create_service(Trigger, "~/reset", self._reset)

    def _begin(self) -> None:
        """Start afresh. A component that has not yet stepped is as good as new."""
        if self._stamp is not None:
            self._component, self._stamp = self._node.build(), None
        self._clock: int | None = None
        self._reached: int | None = None
        self._began = self._woken = time.monotonic()
        self._ready = self._finished = False
        self._counts = self._link.rejected
        self._counts.clear()
        self._link.forget_sent()
        self._pacer = self._new_pacer()
        without = self._command.without if self._command else ()
        conducted = self._command or self._options.token
        inside = [node.name for node in self._nodes if conducted and node.name not in without]
        self._drivers = LiveDrivers(self._link, self._scenario, self._node, inside)
        for topic in self._drivers.also_reads:
            self._link.subscribe(topic, self._receive)
        for topic, message in self._mountings:
            self._pass_on(topic, message)

    def _new_pacer(self) -> Lockstep | Stream:
        if self._in_lockstep:
            awaited = feeds(self._node.reads, self._position, self._nodes)
            return Lockstep(self._schedule, awaited, self._counts)
        if self._node.kind.inputs:
            hold_s, jump = self._options.hold_s, jump_of(self._scenario)
            return Stream(self._node, self._schedule, hold_s, jump, self._stamp)
        return Lockstep(self._schedule, {}, self._counts)

    @property
    def _in_lockstep(self) -> bool:
        return self._command is not None and self._command.lockstep

    def _obey(self, command: protocol.Command) -> None:
        if not command.run.startswith(self._options.token):
            return
        earlier, self._command = self._command, command
        if earlier is None or earlier.run != command.run:
            self._link.subscribe(CLOCK, self._tick)
            self._begin()
            while self._early and command.lockstep:
                self._pass_on(*self._early.popitem())
        elif earlier.lockstep and not command.lockstep and isinstance(self._pacer, Lockstep):
            held = self._pacer.give_up()
            if self._node.kind.inputs:
                self._pacer = self._new_pacer()
            for topic, message in held:
                self._pacer.receive(topic, message)

    def _reset(self, _: Any, response: Any) -> Any:
        response.success = self._command is None
        if response.success:
            self._begin()
        else:
            response.message = "a conductor runs this node: call conductor/reset"
        return response

    def _tick(self, _: AnyTopic, clock: Message) -> None:
        if self._clock is not None or clock.stamp == 0:  # Else it is left from an earlier run.
            self._clock, self._woken = clock.stamp, time.monotonic()
            if isinstance(self._pacer, Lockstep):
                self._pacer.tick(clock.stamp)

    def _receive(self, topic: AnyTopic, message: Message) -> None:
        if topic == topics.MOUNTINGS and isinstance(message, Transforms):
            message = news(message, self._own_frames)
            if not message.transforms:
                return
            self._mountings.append((topic, message))
        elif self._command is None and message.stamp == 0:
            self._early[topic] = message
        self._pass_on(topic, message)
        self._woken = time.monotonic()

    def _pass_on(self, topic: AnyTopic, message: Message) -> None:
        now = None if self._in_lockstep else self._clock
        if not (self._command or self._options.token):
            now = self._link.node.get_clock().now().nanoseconds or None
        for own, arrived in self._drivers.arrived(topic, message, now):
            self._pacer.receive(own, arrived)

    def _work(self) -> None:
        command = self._command
        if command and not self._ready and self._is_connected(command):
            self._ready = True
            self._report("ready")
        if (command or not self._options.token) and not self._finished:
            for stamp, mail in self._pacer.steps(self._now()):
                self._step(stamp, mail)
            if command and not command.lockstep and self._clock != self._reached:
                self._reached = self._clock
                self._report("stepped", stamp=self._clock)
            if command and command.finish == self._node.name:
                self._finish(command)
        self._drivers.check_if_due()
        if self._in_lockstep and self._stamp == 0:
            self._link.repeat_for_newcomers()
        self._diagnose()

    def _is_connected(self, command: protocol.Command) -> bool:
        """Whether each link of the wiring that ends here has been matched."""
        inside = [node for node in self._nodes if node.name not in command.without]
        awaited = feeds(self._node.reads, self._position, self._nodes)
        return all(map(self._link.hears, [CLOCK, *awaited])) and all(
            self._link.audience(topic) > sum(topic in node.reads for node in inside)
            for topic in self._answers
        )

    def _now(self) -> int | None:
        if self._command or self._node.kind.inputs:
            return self._clock
        if not self._link.node.get_parameter("use_sim_time").value:
            self._woken = time.monotonic()
            return nanoseconds(self._woken - self._began)
        now = int(self._link.node.get_clock().now().nanoseconds)
        if self._stamp is not None and now < self._stamp:
            self._link.log.warning("the clock jumped back: starting again")
            self._begin()
            return None
        return now or None  # ROS time is zero until the first message on /clock.

    def _step(self, stamp: int, mail: Mail) -> None:
        if self._stamp is not None and stamp < self._stamp:
            self._link.log.warning(
                f"the clock jumped back from {self._stamp / NANOSECONDS:.3f} s "
                f"to {stamp / NANOSECONDS:.3f} s: starting again"
            )
        self._stamp = stamp
        outbox = self._component.step(stamp, Inbox(self._drivers.prepared(stamp, mail)))
        self._send(outbox)
        if isinstance(health := outbox.get(topics.HEALTH), Table):
            sensors = outbox.get(topics.SENSORS)
            self._diagnostics.learn(health, sensors if isinstance(sensors, Table) else None)
        self._diagnostics.stepped(time.monotonic() - self._woken)
        if self._in_lockstep:
            self._check_answered(stamp, outbox)
        self._diagnose()

    def _check_answered(self, stamp: int, outbox: Outbox) -> None:
        punctual = not isinstance(self._node, UnpunctualNode)
        for topic in self._answers:
            if topic not in outbox or (punctual and outbox[topic].stamp != stamp):
                raise RunError(
                    f"it gave no message on {topic.name} stamped {stamp / NANOSECONDS:g} s. In "
                    "lockstep a component answers each step, with an empty message if need be."
                )
        if not self._answers:
            self._report("stepped", stamp=stamp)

    def _send(self, outbox: Outbox) -> None:
        for topic, message in outbox.items():
            if topic not in self._node.kind.outputs:
                raise RunError(f"it gave a message on {topic.name}, which is not in its outputs.")
            self._link.publish(topic, message)

    def _finish(self, command: protocol.Command) -> None:
        if not self._link.has_received(command.last_sent):
            return
        if isinstance(self._pacer, Stream):
            for stamp, mail in self._pacer.rest():
                self._step(stamp, mail)
        self._send(self._component.finish(self._clock or 0))
        self._finished = True
        self._report("finished", last_sent=self._link.last_sent(), counts=self._all_counts())

    def _all_counts(self) -> Counter[str]:
        return self._component.counts + self._counts

    def _diagnose(self) -> None:
        if self._diagnostics.due:
            link, needed = self._link, self._node.kind.inputs
            silent = [link.full_name(topic) for topic in needed if not link.received[topic.name]]
            self._diagnostics.report(self._all_counts(), silent, remind=not self._options.token)

    def _report(self, state: Any, **details: Any) -> None:
        run = self._command.run if self._command else self._options.token
        details |= {"place": protocol.this_place(), "pid": os.getpid()}
        self._say(protocol.Report(node=self._node.name, state=state, run=run, **details))
