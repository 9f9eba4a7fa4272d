"""Trajectories made by SciPy, so that the simulator's tests do not depend on the solver."""

import math

import numpy as np
from scipy.interpolate import make_interp_spline

from bilevel_planner import Trajectory


def spline_flight(times, points):
    """Return the degree-9 spline from rest to rest through rows of [x, y, z, yaw]."""
    rest = [(order, np.zeros(4)) for order in range(1, 5)]
    spline = make_interp_spline(times, points, k=9, bc_type=(rest, rest))
    taylor = [spline(times[:-1], power) / math.factorial(power) for power in range(10)]
    return Trajectory(np.diff(times), np.stack(taylor, axis=-1))


SWERVE = spline_flight(
    [0, 1.7, 2.7, 4.4], [[0, 0, 1, 0], [2.5, 1, 1.6, 0.8], [4, 3.5, 1.2, 2.0], [6.5, 4, 2, 1.5]]
)
