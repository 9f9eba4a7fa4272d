# Parameters of simulator_node, at their defaults. They are read once, at the start.
/**:
  ros__parameters:
    initial_position: [0.0, 0.0, 1.0]  # where the vehicle hovers until it gets a flat_output
    initial_yaw: 0.0                   # rad
    wind: [0.0, 0.0, 0.0]              # m/s; the controller is not told
    mass_error: 0.0                    # 0.1 is 10% heavier than the controller believes
    odom_rate: 100.0                   # Hz
    frame_id: map                      # the world frame
    child_frame_id: base_link          # the body frame, which the twist is in
    publish_clock: false               # true: keep time itself, and publish it on /clock
