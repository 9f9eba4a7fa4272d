"""Give every corner a time from the speed profile, and add knots where a cruise begins or ends."""

from __future__ import annotations

import math

from bilevel_planner.compiled.jit import inlined, inner
from bilevel_planner.solver.newton.geometry import between, dot, plus, point_of, set_point
from bilevel_planner.solver.newton.records import (
    DROPPED,
    KNOTTED,
    LEAST_DURATION,
    NONE,
    Record,
    Records,
)

_FROM_REST = 0.3  # a smooth start creeps: its time goes as about this power of its distance
_CRUISING = 0.9  # of the top speed; a ramp from above this needs no piece of its own
_SHORTEST_CRUISE = 0.5  # of the longer ramp's time
_GRADING = 12.0  # the ratio of neighbouring pieces on a long cruise; more converges slowly
_NEAR_A_CUT = 0.3  # of its distance from the segment's end; a waypoint this near is cut at instead
_SHORTEST_LEAD = 1e-3  # s, for the piece that leaves a moving start


@inner
def _on_ramp(seconds: float, share: float, slowest: float, peak: float) -> tuple[float, float]:
    """Return the time and the speed at a share of a ramp's distance from its slow end."""
    speed = math.sqrt(slowest * slowest + (peak * peak - slowest * slowest) * share)
    if slowest == 0:
        return seconds * share**_FROM_REST, speed
    return seconds * share * (slowest + peak) / (slowest + speed), speed


@inlined
def _at_distance(segment: Record, end: float, along: float) -> tuple[float, float]:
    """Return the seconds and the speed at some distance along a segment."""
    peak, left = segment.peak, max(segment.length - along, 0.0)
    risen, fallen = 0.5 * (segment.speed + peak) * segment.rise, 0.5 * (end + peak) * segment.fall
    if along < risen:
        return _on_ramp(segment.rise, along / risen, segment.speed, peak)
    if left < fallen:
        early, speed = _on_ramp(segment.fall, left / fallen, end, peak)
        return segment.rise + segment.cruise + segment.fall - early, speed
    return segment.rise + (along - risen) / peak, peak


@inner
def _next_cut(segment: Record, end: float, after: float) -> float:
    """Return the next distance at which a segment's cruise begins or ends, or is graded."""
    cut, peak = math.inf, segment.peak
    cruises = segment.cruise > _SHORTEST_CRUISE * max(segment.rise, segment.fall)
    for is_end in range(2 if cruises else 0):
        speed, seconds = (end, segment.fall) if is_end else (segment.speed, segment.rise)
        ramp = 0.5 * (speed + peak) * seconds if speed < _CRUISING * peak else 0.0
        while ramp:
            place = segment.length - ramp if is_end else ramp
            cut = min(cut, place) if place > after else cut
            ramp = ramp * _GRADING if 4 * ramp * _GRADING < segment.length else 0.0
    return cut


@inlined
def _bounds_a_cruise(segments: Records, k: int) -> bool:
    """Return whether a cruise begins or ends where a segment begins."""
    slowest = min(segments[k - 1].speed, segments[k + 1].speed)
    return segments[k].speed >= min(segments[k - 1].top, segments[k].top) > slowest / _CRUISING


@inlined
def _mark_corners(corners: Records, segments: Records, marks: Records) -> int:
    count, clock = 0, 0.0
    for k in range(len(segments) - 1):
        segment, end, last = segments[k], segments[k + 1].speed, segments[k + 1].corner
        first, c, along = corners[segment.corner], segment.corner, 0.0
        if k and _bounds_a_cruise(segments, k):
            first.role = KNOTTED
        cut = _next_cut(segment, end, 0.0)
        while c < last or cut < segment.length:
            if corners[c].role == DROPPED:
                c += 1
                continue
            if count + 2 > len(marks):
                return NONE
            ahead = dot(between(point_of(first), point_of(corners[c])), point_of(segment))
            ahead, mark = min(max(ahead, along), segment.length), marks[count]
            if c == last or cut < ahead - _NEAR_A_CUT * min(cut, segment.length - cut):
                marks[count], along = first, cut
                set_point(mark, plus(point_of(first), point_of(segment), cut))
                mark.stop = NONE
            else:
                marks[count], along, c = corners[c], ahead, c + 1
            if cut <= along:
                mark.role, cut = KNOTTED, _next_cut(segment, end, along)
            seconds, mark.speed = _at_distance(segment, end, along)
            mark.time, count = clock + seconds, count + 1
        clock += segment.rise + segment.cruise + segment.fall
    marks[count] = corners[len(corners) - 1]
    marks[count].time, marks[count].speed = clock, segments[len(segments) - 1].speed
    return count + 1


@inlined
def _lengthen_brief_pieces(marks: Records) -> None:
    delay, knot = 0.0, 0
    for m in range(1, len(marks)):
        marks[m].time += delay
        if marks[m].role == KNOTTED:
            least = LEAST_DURATION if knot or not marks[0].speed else _SHORTEST_LEAD
            more = max(marks[knot].time + least - marks[m].time, 0.0)
            marks[m].time, delay, knot = marks[m].time + more, delay + more, m


@inlined
def _meet_fixed_times(stops: Records, marks: Records) -> None:
    """Stretch each run of marks to meet its fixed time, and shift those after the last."""
    first, begin = 0, 0.0
    for m in range(1, len(marks)):
        fixed = math.nan if marks[m].stop == NONE else stops[marks[m].stop].time
        if math.isnan(fixed) and m < len(marks) - 1:
            continue
        end, origin = marks[m].time, marks[first].time
        stretch = 1.0 if math.isnan(fixed) or end <= begin else (fixed - origin) / (end - begin)
        for j in range(first + 1, m + 1):
            marks[j].time = origin + (marks[j].time - begin) * stretch
            marks[j].speed /= stretch
        marks[m].time = marks[m].time if math.isnan(fixed) else fixed
        first, begin = m, end


@inner
def timetable(stops: Records, corners: Records, segments: Records, marks: Records) -> int:
    """Copy the corners and the cuts to `marks` with their times and speeds, and count them.

    Return NONE if there is too little room.
    """
    count = _mark_corners(corners, segments, marks)
    if count != NONE:
        _lengthen_brief_pieces(marks[:count])
        _meet_fixed_times(stops, marks[:count])
    return count
