# The route of the tracking figures in docs/first-flight.md.
start: [0, 0, 2.5]
waypoints: [[10, 0, 3], [10, 10, 4], [0, 10, 3]]
goal: [0, 0, 2.5]
limits: {speed: 2, descent_speed: 1.5, acceleration: 3, tilt: 0.6}
