"""A rigid-body quadrotor and its controller. It has no clock and no ROS."""

from bilevel_planner.sim.flying import fly
from bilevel_planner.sim.log import FlightLog

__all__ = ["FlightLog", "fly"]
