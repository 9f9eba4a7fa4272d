"""Which route is wanted, and when another try at planning it is due."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bilevel_planner.flight.route import Route

TRIES = 4
REFINEMENTS = 3
PAIRING = 5.0  # s; inputs this close together may be parts of one request


@dataclass(eq=False)
class RouteRequest:
    route: Route
    due: bool = True
    tries: int = 0
    refinements: int = 0
    refused: float = math.inf  # when
    finished: bool = False  # for good: nothing makes it due again

    def renew(self) -> None:
        self.due, self.tries, self.refinements = not self.finished, 0, 0

    def refine(self) -> None:
        """Ask for another solve from the last plan, a few times."""
        self.refinements += 1
        self.due, self.tries = self.refinements <= REFINEMENTS, 0

    def finish(self) -> None:
        self.finished, self.due = True, False

    def failed(self, final: bool, now: float) -> bool:
        """Count a failed try, and return whether it was the last."""
        self.tries += 1
        self.due = not final and self.tries < TRIES
        if not self.due:
            self.refused = min(self.refused, now)
        return not self.due


class Mission:
    """The route that was accepted, and a newer one that has no plan yet."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.accepted: RouteRequest | None = None
        self.offered: RouteRequest | None = None
        self._last_repeat = -math.inf

    @property
    def due(self) -> list[RouteRequest]:
        return [request for request in (self.offered, self.accepted) if request and request.due]

    @property
    def unfinished(self) -> bool:
        return self.accepted is not None and not self.accepted.finished

    def offer(self, route: Route, now: float, flying: bool) -> None:
        """Take a route, unless it is the accepted one being published over and over."""
        if self.accepted and route.repeats(self.accepted.route):
            if self.unfinished or now - self._last_repeat <= PAIRING:
                self._last_repeat, self.offered = now, None
                return
        elif not flying:
            self.accepted = None  # or it would resume by surprise, were the new one refused
        self._last_repeat, self.offered = -math.inf, RouteRequest(route)

    def planned(self, request: RouteRequest) -> None:
        if request is self.offered:
            self.offered = None
        self.accepted, request.due = request, False

    def renew(self) -> None:
        """Ask for new plans, as something has changed."""
        for request in filter(None, (self.offered, self.accepted)):
            request.renew()

    def expire(self, now: float = math.inf) -> None:
        """Forget a refused route, so that no later change sets the vehicle off on it."""
        if self.offered and now > self.offered.refused + PAIRING:
            self.offered = None
