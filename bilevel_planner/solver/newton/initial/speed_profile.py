"""Give each bend of the polyline a speed, by a forward and a backward pass along it."""

from __future__ import annotations

import math

from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.solver.newton.convex_sets import SetTables
from bilevel_planner.solver.newton.geometry import between, dot, norm, point_of, set_point, unit
from bilevel_planner.solver.newton.initial.agility import (
    Agility,
    gain_over,
    ramp_seconds,
    top_speed,
    with_comfort,
)
from bilevel_planner.solver.newton.initial.simplification import needed_kink, next_with_role
from bilevel_planner.solver.newton.records import (
    BEND,
    LEAST_DURATION,
    NONE,
    Record,
    Records,
    record_type,
)

# A straight stretch between two bends, flown as a rise to a peak speed, a cruise and a fall. The
# last one is empty, and has only its corner and its speed.
SEGMENT = record_type(
    corner=int,  # at which it begins
    x=float,  # its direction
    y=float,
    z=float,
    length=float,
    room=float,  # by which a curve may cut the corner at its beginning
    top=float,  # the speed that it allows
    speed=float,  # at its beginning
    peak=float,
    rise=float,  # seconds
    cruise=float,
    fall=float,
)

_SHORTEST = 1e-4  # m; nearer corners are paced as if this far apart
_CUT_PER_ROOM = 10.0  # a turn of Δv over T seconds cuts its corner by about Δv·T over this
_SWING = 0.2  # m; a curve cuts a corner in a cell by this much more than the corner's own depth
_GENTLE, _WHOLE_TURN = 0.15, 1.0  # rad; a gentle bend is taken as part of a whole turn
_QUICKEST_STOP = 0.3  # s
_PEAK_BISECTIONS = 5
_FITS, _MOST_FIT = 4, 10.0  # tries at fitting the fixed times, and the most that each speeds up by


@inlined
def _lay_segments(sets: SetTables, corners: Records, segments: Records, agility: Agility) -> int:
    """Fill in the geometry of the segments, and return their number."""
    a = count = 0
    while a < len(corners) - 1:
        b, corner, segment = next_with_role(corners, a, BEND), corners[a], segments[count]
        chord = between(point_of(corner), point_of(corners[b]))
        set_point(segment, unit(chord))
        segment.corner, segment.length = a, max(norm(chord), _SHORTEST)
        segment.room = corner.room + _SWING if corner.cell != NONE else math.inf
        if corner.tube != NONE:
            segment.room = min(segment.room, sets.records[corner.tube].radius)
        segment.top = min(corner.speed_limit, top_speed(agility, point_of(segment)))
        if corner.room == 0 and corners[b].room == 0 and count:
            segment.top = min(segment.top, segment.length / LEAST_DURATION)
        a, count = b, count + 1
    segments[count].corner = a
    return count + 1


@inlined
def _turning_speed(before: Record, after: Record, agility: Agility, noise: float) -> float:
    """Return the speed at which the turn between two segments can be flown."""
    length = min(before.length, after.length)
    kink = needed_kink(point_of(before), point_of(after), length, noise)  # Δv at unit speed
    if kink < 1e-9:
        return math.inf
    whole = max(kink, _WHOLE_TURN) if kink < _GENTLE or noise > 0 else kink
    by_radius = gain_over(agility, 0.0, 0.5 * whole * whole * length / kink) / whole
    return min(by_radius, gain_over(agility, 0.0, 0.5 * _CUT_PER_ROOM * after.room) / kink)


@inner
def _limit_gains(segments: Records, agility: Agility, step: int) -> None:
    """Lower each speed to what a ramp from the last slower bend reaches, in one direction."""
    k = 0 if step > 0 else len(segments) - 1
    base, distance = segments[k].speed, 0.0
    for _ in range(len(segments) - 1):
        distance += segments[min(k, k + step)].length
        k += step
        reached = base + gain_over(agility, base, distance)
        if segments[k].speed <= reached:
            base, distance = segments[k].speed, 0.0
        segments[k].speed = min(segments[k].speed, reached)


@inlined
def _fly(segment: Record, end: float, agility: Agility) -> None:
    """Choose a segment's peak speed, by bisection, and its three durations."""
    start, length, low = segment.speed, segment.length, max(segment.speed, end)
    peak = high = max(min(segment.top, low + gain_over(agility, low, 0.5 * length)), low)
    for left in range(_PEAK_BISECTIONS, -1, -1):
        rise, fall = ramp_seconds(agility, peak - start), ramp_seconds(agility, peak - end)
        covered = 0.5 * ((start + peak) * rise + (end + peak) * fall)
        if not left or low == high or (covered <= length and peak == high):
            break
        low, high = (peak, high) if covered <= length else (low, peak)
        peak = 0.5 * (low + high)
    squeeze = min(length / covered, 1.0) if covered else 1.0
    segment.peak, segment.rise, segment.fall = peak, rise * squeeze, fall * squeeze
    segment.cruise = (length - covered) / peak if covered < length else 0.0


@inner
def _plan_speeds(stops: Records, corners: Records, segments: Records, agility: Agility) -> float:
    """Fill the segments' speeds and durations. Return the seconds up to the last fixed time."""
    last = len(segments) - 1
    for k in range(last + 1):
        before, after = segments[max(k - 1, 0)], segments[min(k, last - 1)]
        corner = corners[segments[k].corner]
        stop = stops[corner.stop]
        if corner.stop != NONE and (stop.has_velocity or k == 0 or k == last):
            segments[k].speed = max(dot((stop.vx, stop.vy, stop.vz), point_of(after)), 0.0)
        else:
            is_dense = corner.stop != NONE and segments[k + 1].corner - before.corner > 2
            turning = _turning_speed(before, after, agility, corner.room if is_dense else 0.0)
            segments[k].speed = min(before.top, after.top, turning)
    given = segments[0].speed
    _limit_gains(segments, agility, 1)
    _limit_gains(segments, agility, -1)
    # A moving start slows at its own pace, whatever lies ahead, or the flight would loop.
    braking, square = given / max(ramp_seconds(agility, given), _QUICKEST_STOP), given * given
    for k in range(last):
        segments[k].speed = max(segments[k].speed, math.sqrt(max(square, 0.0)))
        square -= 2 * braking * segments[k].length
    seconds = timed = 0.0
    for k in range(last):
        _fly(segments[k], segments[k + 1].speed, agility)
        seconds += segments[k].rise + segments[k].cruise + segments[k].fall
        end = corners[segments[k + 1].corner].stop
        timed = seconds if end != NONE and not math.isnan(stops[end].time) else timed
    return timed


@inner
def profile(
    sets: SetTables, stops: Records, corners: Records, segments: Records, agility: Agility
) -> int:
    """Fill the segments and return their number. The comfort is fitted to any fixed times."""
    count, wanted = _lay_segments(sets, corners, segments, agility), 0.0
    for stop in stops:
        wanted = wanted if math.isnan(stop.time) else stop.time
    for _ in range(_FITS if wanted else 1):
        excess = min(_plan_speeds(stops, corners, segments[:count], agility) / wanted, _MOST_FIT)
        agility = with_comfort(agility, agility.comfort * excess**agility.derivative)
    return count
