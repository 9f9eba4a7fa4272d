"""Waypoint tables: x, y and z, with optional yaw and time."""
