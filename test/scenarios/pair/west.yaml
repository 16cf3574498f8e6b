# Head-on with the other rover of this folder.
spec: eventually[0,40] in(circle(1.2, 0, 0.4))
robot: {model: diff_drive, radius: 0.2, max_speed: 0.6}
start: {x: -1.2, yaw: 0}
