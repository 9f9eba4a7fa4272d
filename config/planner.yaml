# Every parameter of planner_node, at its default. Units are SI, and all can be changed in flight.
# The defaults suit a small quadrotor indoors. Within a list, write every number with a point.
/**:
  ros__parameters:
    limits:
      # Greatest speed, in m/s; 0 for none.
      speed: 2.0
      # Greatest upward speed, in m/s; 0 for none.
      climb_speed: 0.0
      # Greatest downward speed, in m/s; 0 for none.
      descent_speed: 1.5
      # Greatest acceleration, in m/s²; 0 for none.
      acceleration: 3.0
      # Greatest jerk, in m/s³; 0 for none.
      jerk: 0.0
      # Greatest angle of the thrust from the vertical, in rad; 0 for none.
      tilt: 0.6
      # Least thrust per unit mass, in m/s²; 0 for none.
      thrust_min: 0.0
      # Greatest thrust per unit mass, in m/s²; 0 for none.
      thrust_max: 0.0
      # Greatest roll and pitch rate together, in rad/s; 0 for none.
      body_rate: 0.0
      # Greatest yaw rate, in rad/s; 0 for none.
      yaw_rate: 1.5
      # Greatest yaw acceleration, in rad/s²; 0 for none.
      yaw_acceleration: 0.0

    objective:
      # Minimise 4: snap, or 3: jerk.
      derivative: 4
      # Highest continuous derivative; 0 for the one that is minimised.
      continuity: 0
      # Weight on snap or jerk.
      position_weight: 1.0
      # Weight on yaw acceleration.
      yaw_weight: 1.0
      # Weight on duration; 0 for one that flies long legs at the limits.
      time_weight: 0.0
      # Seconds that each route takes, in place of a time weight; 0 for free.
      total_time: 0.0
      # Take the least time that the limits allow, in place of a time weight.
      fastest: false

    bounds:
      # Least x, y and z of the flight; -.inf for none.
      min: [-.inf, -.inf, -.inf]
      # Greatest x, y and z of the flight; .inf for none.
      max: [.inf, .inf, .inf]

    # Metres kept from the corridor's faces and from obstacles.
    clearance: 0.0

    # Metres that a plan may stray from the straight legs; 0 for any.
    max_deviation: 0.0

    # Metres within which a waypoint that has only a position may be passed.
    tolerance: 0.0

    # Linear drag per unit mass, in 1/s, for the limits on tilt, thrust and body rate.
    drag: 0.0

    # waypoints: take yaw from the poses; forward: face ahead.
    heading: waypoints

    # One of newton, gradient, sun, mellinger, heuristic.
    method: newton

    # Waypoints without a safety set get a cube this wide, in m; 0 for exact.
    waypoint_box: 0.0

    # Whether a Path's orientations are yaws: always, never, or auto: unless all are identity.
    waypoint_yaw: auto

    # A goal_pose at z = 0 keeps the present z, but at least this.
    min_goal_height: 1.0

    # The frame of the outputs; inputs are transformed into it.
    frame_id: map

    # child: odometry's twist is in child_frame_id, as is standard; world: in frame_id.
    odom_twist_frame: child

    # Multiplies yaw rate and acceleration on setpoint; -1 for mavros.
    yaw_rate_sign: 1

    # Setpoints a second.
    setpoint_rate: 100.0

    # Points on trajectory for each second of the plan.
    trajectory_rate: 50.0

    # Fly without waiting for the start service.
    autostart: true

    # Fly only while there is a corridor.
    require_corridor: false

    # Fly only once obstacles or cloud is heard.
    require_map: false

    # Metres within which a flight with a map can always stop; 0 for any speed.
    sensor_range: 10.0

    cloud:
      # Age of the newest scan, in s, at which it brakes.
      timeout: 0.5
      # Side of a remembered cube, in m.
      resolution: 0.1
      # Metres within which cubes are remembered.
      radius: 30.0
      # Seconds for which a cube outlasts its last return.
      age: 60.0
      # Most cubes remembered; the farthest go first.
      max_cubes: 400000
      # Returns within so many metres are the vehicle itself; 0 for the clearance.
      body_radius: 0.0

    # Age of the newest odometry, in seconds, at which it stops.
    odom_timeout: 0.5

    # Metres. The reference slows as the lag nears this, and restarts this far from the path.
    max_tracking_error: 1.0

    # Seconds ahead at which a new plan or a brake takes over.
    lookahead: 0.1

    # Time budget of a solve, which lookahead shortens in flight; 0 for none.
    max_solve_seconds: 1.0

    # Step budget of a solve.
    max_solve_steps: 1000
