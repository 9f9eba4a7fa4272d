# Parameters of scenario_node, at their defaults. They are read once, at the start.
/**:
  ros__parameters:
    scenario: ""   # the problem file or waypoint table to send; sim.launch.py sets it
    frame_id: map  # the frame of its coordinates
