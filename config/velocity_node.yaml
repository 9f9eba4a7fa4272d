# Parameters of velocity_node, at their defaults. They are read once, at the start.
/**:
  ros__parameters:
    position_gain: 2.0     # m/s commanded for each metre of error
    response_time: 0.2     # s; in Gazebo, the vehicle's mass over velocityGain
    command_timeout: 0.25  # s without a setpoint or odometry before it commands zero
