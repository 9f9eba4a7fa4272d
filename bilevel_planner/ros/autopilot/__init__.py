"""What the three autopilot nodes are made of: one node, and the two links that need ROS."""
