# An inspection round. The planner picks where in each safety set to pass, and when.
start: {position: [0, 0, 1], yaw: 0}
waypoints:
  - [2, 1, 1.5]                                          # exactly here
  - region: {center: [5, 0, 2], radius: 0.5}             # anywhere in this ball
  - position: [6, 3, 2.5]                                # stop, face +y and wait
    yaw: 1.57
    hold: 1
  - region: {center: [3, 5, 1.5], size: [0.8, 0.8, 0.8]} # anywhere in this cube
    velocity_region: {center: [0, 0, 0], radius: 1.5}    # at no more than 1.5 m/s
goal: {position: [0, 4, 1], yaw: 3}
bounds: {min: [-1, -2, 0.5], max: [8, 7, 3]}
limits: {speed: 3, acceleration: 4, yaw_rate: 1.5}
