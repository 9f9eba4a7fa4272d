"""Quantities against time: each beside its limits, and the tracking error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.limits import LIMITS, Limits
from bilevel_planner.plots import style
from bilevel_planner.sampled_peaks import Profile
from bilevel_planner.sim.log import FlightLog

_PANELS = {  # a title, and the limits on the quantity
    "Speed": ("speed",),
    "Acceleration": ("acceleration",),
    "Thrust per unit mass": ("thrust_max", "thrust_min"),
    "Tilt": ("tilt",),
}
PANEL_COUNT = len(_PANELS)
_LEAST_YAW_RANGE = 10.0  # degrees, so that rounding is not drawn as a turn


def draw_limits(panels: Sequence[Any], profile: Profile, limits: Limits) -> None:
    for axes, (title, names) in zip(panels, _PANELS.items(), strict=True):
        values = profile.values[names[0]]
        axes.plot(profile.times, values, color=style.PLANNED)
        levels = [level for name in names if (level := getattr(limits, name)) is not None]
        for level in levels:
            axes.axhline(level, color=style.LIMIT, linestyle=":", linewidth=1.8, label="limit")
        _finish(axes, profile.times, max([values.max(), *levels]))
        axes.set(title=title, ylabel=LIMITS[names[0]].unit)


def draw_yaw(axes: Any, profile: Profile) -> None:
    degrees = np.degrees(profile.yaws)
    axes.plot(profile.times, degrees, color=style.PLANNED)
    _finish(axes, profile.times, 0.0)
    room = max(0.05 * np.ptp(degrees), (_LEAST_YAW_RANGE - np.ptp(degrees)) / 2)
    axes.set(title="Yaw", ylabel="degrees", ylim=(degrees.min() - room, degrees.max() + room))


def draw_tracking(axes: Any, flight: FlightLog) -> None:
    axes.plot(flight.times, 100 * flight.errors, color=style.FLOWN)
    _finish(axes, flight.times, 100 * flight.max_error)
    figures = f"{100 * flight.rms_error:.2f} cm RMS, {100 * flight.max_error:.2f} cm at most"
    axes.set(title=f"Tracking error: {figures}", ylabel="cm")


def _finish(axes: Any, times: Array, highest: float) -> None:
    top = 1.1 * max(highest, 1e-3) if np.isfinite(highest) else None
    axes.set(xlabel="time (s)", xlim=(times[0], times[-1]), ylim=(0, top))
    axes.grid(alpha=0.3)
