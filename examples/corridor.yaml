# Through a hall, a doorway and a passage, and up a shaft, never within 0.2 m of a wall.
start: [0, 0, 1]
goal: [9, 6, 4]
corridor:                                          # in flight order; each overlaps the next
  - {min: [-1, -1.5, 0], max: [4, 1.5, 2.5]}       # hall
  - {min: [3, 0.3, 0], max: [6.5, 1.3, 2]}         # doorway
  - {min: [5, 0, 0.8], max: [6.5, 6.5, 2.5]}       # passage, above its benches
  - {min: [5, 5.2, 0.8], max: [10, 6.8, 2.5]}      # landing
  - {min: [8, 5, 0], max: [10, 7, 5]}              # shaft
clearance: 0.2
limits: {speed: 3, acceleration: 4, tilt: 0.5}
