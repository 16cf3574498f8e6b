# One of four rovers that swap corners through the same centre: `stl-mppi demo fleet`.
spec: eventually[0,40] in(goal)
regions:
  goal: {circle: {center: [-3, -3], radius: 0.4}}
robot: {model: diff_drive, radius: 0.25, max_speed: 0.8}
start: {x: 3, y: 3, yaw: -2.356}
