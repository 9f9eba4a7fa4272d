"""Autopilots for the tests: a stand-in with three faces, and PX4's own firmware."""
