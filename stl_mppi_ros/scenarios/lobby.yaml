# A courier fetches a parcel from the reception desk and takes it to the lifts, through a busy lobby.
# It slows down near anybody. It has no map: the lidar alone shows it walls, planters and people.
spec: >-
  always (separation <= 0.8 implies speed <= 0.6)
  and eventually[0,25] always[0,1] in(reception)
  and (not in(lifts) until[0,50] in(reception))
  and eventually[0,50] in(lifts)
regions:
  reception: {circle: {center: [7.0, 5.3], radius: 0.5}}
  lifts: {box: {min: [12.4, 1.0], max: [13.5, 2.6]}}
robot: {model: diff_drive, radius: 0.3, max_speed: 1.2, max_reverse_speed: 0.5,
        max_turn_rate: 2.0, max_accel: 2.0, max_turn_accel: 4.0}
start: {x: 1.0, y: 1.5, yaw: 0.3}
world:
  lidar: {range: 12, beams: 720, noise: 0.015}
  obstacles:
    - {box: {min: [-0.2, -0.2], max: [14.2, 0]}}
    - {box: {min: [-0.2, 7.5], max: [14.2, 7.7]}}
    - {box: {min: [-0.2, 0], max: [0, 7.5]}}
    - {box: {min: [14, 0], max: [14.2, 7.5]}}
    - {box: {min: [5.2, 6.5], max: [8.8, 7.0]}}
    - {circle: {center: [3.4, 4.9], radius: 0.45}}
    - {circle: {center: [10.8, 5.2], radius: 0.45}}
    - {circle: {center: [7.0, 1.9], radius: 0.6}}
  walkers:
    - {path: [[1.6, 6.8], [4.4, 0.6, 2]], speed: 1.1, repeat: true}
    - {path: [[10.5, 3.3], [0.8, 3.0, 12]], speed: 1.1, repeat: true}
    - {path: [[10.6, 4.0], [0.9, 3.7, 12]], speed: 1.1, repeat: true, gives_way: true}
    - {path: [[9.6, 0.6, 1], [9.6, 6.9, 1]], speed: 1.0, repeat: true}
    - {path: [[13.2, 6.8, 9], [11.2, 0.7, 3]], speed: 0.8, repeat: true}
    - {path: [[6.0, 6.0, 2], [4.4, 6.1], [0.8, 6.0]], speed: 0.9}
    - {path: [[13.2, 3.4, 5], [8.6, 2.9], [8.4, 0.7]], speed: 1.1, gives_way: true}
