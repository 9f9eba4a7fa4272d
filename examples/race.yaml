# One lap through five flat gates, facing along the path, within what the rotors can give.
# The path may touch a gate's edge, so `size` is the opening less the vehicle and a margin.
start: [0, 0, 1]
waypoints:
  - region: {center: [6, 0, 1.5], size: &gate [0, 1, 1]}
  - region: {center: [12, 3, 2.5], size: *gate, rpy: [0, 0, 1.2]}
  - region: {center: [9, 9, 3.5], size: *gate, rpy: [0, 0, 2.8]}
  - region: {center: [3, 7, 1.5], size: *gate, rpy: [0, 0, 3.14]}
  - region: {center: [-3, 5, 2], size: *gate, rpy: [0, 0, -1.8]}
goal: [-1, 0, 1]
bounds: {min: [-6, -3, 0.5], max: [15, 12, 5]}
heading: forward
limits: {speed: 8, thrust_min: 4, thrust_max: 18, tilt: 0.9, body_rate: 4}
objective: {time_weight: 5000}
