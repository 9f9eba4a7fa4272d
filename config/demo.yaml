# The demo: through a chicane, round the end of a hall and back along a loft, by three safety sets.
start: [0, 0, 1]
waypoints:
  - region: {center: [8.5, 2.3, 1.3], size: [0.8, 0.8, 0.8]}
  - region: {center: [15.2, 4.8, 2.0], radius: 0.5}
  - region: {center: [9, 7.4, 3.2], size: [0.8, 0.8, 0.8], rpy: [0, 0, 0.5]}
goal: {position: [1, 6.8, 3], yaw: 3.14}
corridor:
  - {min: [-1, -1, 0.3], max: [6, 1, 2]}
  - {min: [4, -1, 0.3], max: [6, 3.4, 2]}
  - {min: [4, 1.4, 0.3], max: [16, 3.4, 2.2]}
  - {min: [14, 1.4, 0.3], max: [16, 8, 4]}
  - {min: [0, 6, 2.2], max: [16, 8, 4]}
clearance: 0.25
limits: {speed: 4, acceleration: 5, tilt: 0.6}
