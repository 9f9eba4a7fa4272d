"""Notice when the reference breaks rules that have changed since it was proved."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from bilevel_planner.flight.planning.reentry import way_in
from bilevel_planner.flight.reference.segment import Segment
from bilevel_planner.flight.reference.timeline import Timeline
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.status import Level, Notes

_FAULTS_NAMED = 2


@dataclass
class _Check:
    """What the last proof covered."""

    rules: Rules
    latest: Segment
    resting: bool
    time: float
    doubtful: list[Segment]
    reported: bool = False

    @cached_property
    def leaves_space(self) -> bool:
        return any(segment.faults(self.rules.space_alone, self.time) for segment in self.doubtful)


class BreachMonitor:
    def __init__(self, timeline: Timeline, notes: Notes) -> None:
        self.faults = ""  # how the reference breaks the rules
        self._timeline, self._notes = timeline, notes
        self._last: _Check | None = None

    @property
    def unsafe(self) -> bool:
        """Whether the reference leaves the space, rather than only breaks a limit.

        That takes a second proof, which is put off because a new plan usually makes it needless.
        """
        return bool(self.faults and self._last and self._last.leaves_space)

    def clear(self) -> None:
        self.faults, self._last = "", None
        self._notes.clear("breach")

    def check(self, rules: Rules, now: float) -> bool:
        """Prove the reference from where it can first be changed. Return if a breach is new."""
        time, latest = now + rules.settings["lookahead"], self._timeline.latest
        resting, last = time >= latest.end and not latest.waits, self._last
        if last and last.rules is rules and last.latest is latest and last.resting == resting:
            return False
        # What was proved under these rules takes over as soon as anything can.
        doubtful = [] if latest.rules is rules and not resting else self._timeline.since(time)
        faults = [fault for segment in doubtful for fault in segment.faults(rules, time)]
        known, self.faults = self.faults, "; ".join(faults[:_FAULTS_NAMED])
        self._last = _Check(rules, latest, resting, time, doubtful)
        return bool(faults) and not known

    def report(self) -> None:
        """Note the breach that is left once a new plan or a brake has had its chance."""
        if (last := self._last) is None or last.reported:
            return
        rules, latest, resting, last.reported = last.rules, last.latest, last.resting, True
        notes, faults = self._notes, self.faults
        if not faults:
            notes.clear("breach")
        elif resting and way_in(latest.rest[0, :3], rules) is not None:
            notes.add("breach", f"holding a little outside, from where a route leads in: {faults}")
        elif resting and rules.map and not latest.faults(replace(rules, map=None), latest.end):
            notes.keep("breach", f"holding nearer to an obstacle than the clearance: {faults}")
        elif resting:
            remedy = "the corridor, less the clearance, and the bounds must contain the vehicle"
            notes.add("breach", f"holding where it may not be: {faults}; {remedy}", Level.ERROR)
        elif self.unsafe:
            clear = "clear of the obstacles and " if rules.map else ""
            text = f"cannot brake {clear}within the corridor, bounds and limits: {faults}"
            notes.add("breach", text, Level.ERROR)
        else:
            notes.add("breach", f"slowing to within the limits: {faults}")
