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
    drag: 0.15                         # 1/s; PX4's SIH simulator has 1.0
    controller: geometric              # soft: a cascade like PX4's, which trails its setpoints
    ground: -.inf                      # the z at which the vehicle rests; -.inf for none
    armed: true                        # at first; false needs a ground
    setpoint_delay: 0.0                # s
    odom_delay: 0.0                    # s; the stamp still says when the estimate was made
    noise: 0.0                         # m by which the estimate wanders; 0.15 is like GNSS
    modes: false                       # true: publish in_control, and serve a pilot's commands
    world: none                        # forest or building: scan it with a lidar, and publish cloud
    world_seed: 0                      # which forest or building
    lidar_rays: 20000                  # in each scan, ten times a second
