"""The planner as a node.

Three threads keep the slow work away from the setpoints. The main one serves parameters, services
and `/clock`; it also brakes for `stop`, so that waits for no solve. The second waits for requests
and ticks the flight logic, which optimises. The third streams.
"""

from __future__ import annotations

import gc
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import Trigger

from bilevel_planner.flight.navigator import NO_CONTROL, TICK, Navigator
from bilevel_planner.flight.preload import preload
from bilevel_planner.flight.states import FlightState
from bilevel_planner.messages.topics import INPUTS, LATCHED, STREAMED, Topics
from bilevel_planner.ros import qos
from bilevel_planner.ros.action_queue import ActionQueue
from bilevel_planner.ros.inbox import Inbox
from bilevel_planner.ros.live_parameters import LiveParameters
from bilevel_planner.ros.message_types import decode, message_type
from bilevel_planner.ros.polling import polled_subscription, waiting_messages
from bilevel_planner.ros.reporter import Reporter
from bilevel_planner.ros.running import run
from bilevel_planner.ros.tf_listener import TfListener

_THREAD = "planner_node"
_PATIENCE = 0.5  # s for a thread to finish at shutdown
_RESTING_TICK = 0.2  # s between ticks during a hold, to save power; a request ticks at once
_FOLLOWING_TICK = 0.02  # s between ticks while the hold follows a vehicle that its pilot flies
_DELIVERY = 0.001  # s in which a subscriber on this core can read a plan, before it is drawn
_CONTROL_DEPTH = 200  # so that repeats cannot crowd out a loss of control during a long solve
_ACCEPTED = "accepted; see status"
_SWITCH_INTERVAL = 0.001  # s that another thread can keep the GIL from the stream


class PlannerNode(Node):
    def __init__(self) -> None:
        super().__init__("planner_node")
        self._inbox = Inbox(self)
        self._actions = ActionQueue(self._inbox)
        self._parameters_now = LiveParameters(
            self, self._reconfigure, self._refuse_parameter, lambda: self._navigator.timeline.moving
        )
        self._navigator = Navigator(self._parameters_now.settings, self._nanoseconds)
        self._topics = Topics(self._navigator, decode)
        self._tf = TfListener(self, self._topics.transforms)
        self._reporter = Reporter(self)
        self._outputs = {
            topic: self.create_publisher(message_type(kind), topic, profile)
            for topics, profile in ((STREAMED, qos.RELIABLE), (LATCHED, qos.LATCHED))
            for topic, kind in topics.items()
        }
        self._in_control: bool | None = None
        self._listen()
        self._configure()
        self._closing = False
        self._next_tick = 0.0  # on the steady clock, as the node's own may pause

    def _listen(self) -> None:
        for topic, name in INPUTS.items():
            kind, store = message_type(name), partial(self._store, topic)
            if topic == "odom":  # each tick takes the newest message, so its rate costs nothing
                self._odometry = polled_subscription(self, kind, topic, qos.NEWEST)
            elif topic == "cloud":  # a stream, and too heavy to be heard in two ways
                self._inbox.open(kind, topic, qos.SENSOR, store)
            elif topic == "in_control":
                self._inbox.subscribe(kind, topic, self._store_control, _CONTROL_DEPTH)
            else:
                self._inbox.subscribe(kind, topic, store)
        self.create_service(Trigger, "start", self._start)
        self.create_service(Trigger, "stop", self._stop)

    def spin(self) -> None:
        sys.setswitchinterval(_SWITCH_INTERVAL)
        threads = [
            threading.Thread(target=self._until_shutdown, name=_THREAD, args=[work], daemon=True)
            for work in (self._plan, self._stream)
        ]
        for thread in threads:
            thread.start()
        executor = SingleThreadedExecutor(context=self.context)
        executor.add_node(self)
        try:
            self._until_shutdown(executor.spin_once)
        finally:
            self._closing = True
            self._actions.add(lambda: None)  # ends the planning thread's wait
            for thread in threads:
                thread.join(_PATIENCE)

    def _until_shutdown(self, work: Callable[[], None]) -> None:
        """Keep work going. A fault of the planner's own stops the vehicle, not the node."""
        while self.context.ok() and not self._closing:
            try:
                work()
            except Exception as error:
                if self.context.ok() and not self._closing:
                    self._actions.add(self._stop_for(error), "error")
                    time.sleep(TICK)

    def _stop_for(self, error: Exception) -> Callable[[], None]:
        """Log the error that is being handled, and return the stop that it calls for."""
        self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
        return partial(self._navigator.stop, f"internal error: {error!r}")

    def _nanoseconds(self) -> int:
        return self.get_clock().handle.get_now().nanoseconds  # now() builds a costly Time

    def _store(self, topic: str, data: bytes) -> None:
        self._actions.add(partial(self._topics.receive, topic, data), topic)

    def _store_control(self, data: bytes) -> None:
        """Pass on each change and no repeat, so that no backlog can crowd out a loss of control."""
        in_control = decode(data, INPUTS["in_control"]).data
        if in_control != self._in_control:
            self._in_control = in_control
            self._actions.add(partial(self._topics.receive, "in_control", data))

    def _start(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._actions.add_after_messages(self._navigator.start)
        response.success = self._in_control is not False
        response.message = _ACCEPTED if response.success else NO_CONTROL
        return response

    def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._actions.add_after_messages(self._navigator.interrupt())
        response.success, response.message = True, _ACCEPTED
        return response

    def _reconfigure(self) -> None:
        self._actions.add_after_messages(self._configure, "parameters")

    def _configure(self) -> None:
        self._navigator.notes.clear("parameter_change")
        self._navigator.configure(self._parameters_now.settings, self._parameters_now.rejected)

    def _refuse_parameter(self, reason: str) -> None:
        self._actions.add(
            partial(self._navigator.notes.add, "parameter_change", f"rejected {reason}")
        )

    def _plan(self) -> None:
        notes = self._navigator.notes
        self._reporter.report(notes.status("starting", "(loading the solver)", {}), notes)
        preload()
        gc.collect()
        gc.freeze()  # a full collection of all that Numba has loaded would stall the stream
        self.get_logger().info("ready")
        self._until_shutdown(self._tick)

    def _tick(self) -> None:
        requests = self._actions.take(self._next_tick)
        began = time.monotonic()
        self._run(self._tf.take, self._topics.retry_unresolved, *requests)
        # A goal may have come while its corridor was being read, and should share its solve.
        self._run(*self._actions.take_now(), self._take_odometry)
        self._navigator.tick()
        try:
            for topic, message in self._topics.news():
                self._outputs[topic].publish(message)
                if topic == "trajectory":
                    time.sleep(_DELIVERY)
        finally:
            self._reporter.report(self._navigator.status, self._navigator.notes)
        self._next_tick = began + self._tick_period()

    def _run(self, *actions: Callable[[], None]) -> None:
        for action in actions:
            try:
                action()
            except Exception as error:  # the actions after it may include a stop
                self._stop_for(error)()

    def _take_odometry(self) -> None:
        for _, data in waiting_messages(self._odometry):
            self._topics.receive("odom", data)

    def _tick_period(self) -> float:
        navigator = self._navigator
        if navigator.tether.following:
            return _FOLLOWING_TICK
        busy = navigator.state is FlightState.FLYING or navigator.timeline.moving
        return TICK if busy or not navigator.timeline else _RESTING_TICK

    def _stream(self) -> None:
        """Publish at `setpoint_rate` by the node's clock, which may be simulated."""
        timeline, outputs = self._navigator.timeline, self._outputs
        due, jumps = 0.0, 0
        while not self._closing:
            now, period, began = timeline.now(), timeline.period, time.monotonic()
            if now >= due - 0.05 * period or jumps != timeline.jumps:
                due, jumps = max(min(due, now) + period, now + 0.5 * period), timeline.jumps
                heard = [topic for topic in STREAMED if outputs[topic].get_subscription_count()]
                for topic, data in self._topics.stream(heard):
                    outputs[topic].publish(data)
            if self.get_parameter("use_sim_time").value:  # which may run at any speed
                time.sleep(min(period / 4, 0.01))
            else:
                time.sleep(max(min(due - now, period) - (time.monotonic() - began), 0.0))


def main(args: list[str] | None = None) -> None:
    run(PlannerNode, args, spin=PlannerNode.spin)
    if any(thread.name == _THREAD for thread in threading.enumerate()):
        # A thread is still inside the compiler or a solve, and Python's exit would pull it apart.
        sys.stderr.flush()
        os._exit(0)


if __name__ == "__main__":
    main()
