# The charge runs low on the way to the shelf, and the robot turns off to the charger.
spec: >-
  always (battery <= 20 implies eventually[0,15] in(charger)) and eventually[0,60] in(shelf)
regions:
  charger: {circle: {center: [2.0, 2.5], radius: 0.4}}
  shelf: {circle: {center: [9.0, 0.0], radius: 0.4}}
robot: {model: diff_drive, radius: 0.22, max_speed: 0.5, max_reverse_speed: 0.35, max_turn_rate: 1.9, max_accel: 1.0, max_turn_accel: 3.0}
start: {x: 0, y: 0}
world:
  signals: {battery: [[0, 26], [16, 10], [20, 90]]}
