# The demo: along a hall, round two corners and up through a loft, by way of three safety sets.
start: [0, 0, 1]
waypoints:
  - region: {center: [5, 0.5, 1.3], size: [0.6, 0.6, 0.6]}
  - region: {center: [9.3, 4, 1.7], radius: 0.4}
  - region: {center: [5.5, 7.6, 2.7], size: [0.6, 0.9, 0.6], rpy: [0, 0, 0.5]}
goal: {position: [1, 4, 2.5], yaw: -1.57}
corridor:
  - {min: [-1, -1, 0.4], max: [10, 1.2, 2]}
  - {min: [8, -1, 0.4], max: [10, 8.5, 3.2]}
  - {min: [0, 6.5, 1.8], max: [10, 8.5, 3.6]}
  - {min: [0, 3, 1.8], max: [2, 8.5, 3.6]}
clearance: 0.25
limits: {speed: 4, acceleration: 5, tilt: 0.6}
