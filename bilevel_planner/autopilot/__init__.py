"""Fly the planner's setpoints on PX4 or ArduPilot. Nothing here needs ROS; begin at `bridge`."""
