"""The flight logic: replanning, faults and braking, free of ROS and of any clock of its own."""
