# The flight through a generated forest or building, of which the planner knows only its scans.
start: [0, 0, 1.5]
goal: [32, 0, 1.5]
bounds: {min: [-6, -14, 0.7], max: [38, 14, 2.4]}
clearance: 0.35
limits: {speed: 4, acceleration: 7, jerk: 30, tilt: 0.7, thrust_min: 5}
objective: {derivative: 3}
