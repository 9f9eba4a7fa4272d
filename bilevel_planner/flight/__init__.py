"""When to plan, what to fly and when to brake. It has no ROS, and is handed the time."""
