# A few seconds of driving, for tests that run in real time.
spec: always clear(rock) and eventually[0,30] in(goal)
regions:
  rock: {circle: {center: [1.0, 0.2], radius: 0.2}}
  goal: {circle: {center: [2.2, 0.0], radius: 0.4}}
robot: {model: diff_drive, radius: 0.22, max_speed: 0.8}
