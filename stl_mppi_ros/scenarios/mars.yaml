# A rover drills at two outcrops and is back at its lander before the relay orbiter sets.
# It keeps off the craters and the ridge, and crosses soft sand slowly.
# The boulders are on no map: only the lidar shows them.
spec: >-
  always (clear(crater) and clear(pit) and clear(ridge))
  and always (in(sand) implies speed <= 0.8)
  and eventually[0,10] always[0,1] in(clay)
  and eventually[0,18] always[0,1] in(delta)
  and eventually[22,30] in(lander)
regions:
  lander: {circle: {center: [-5.0, -1.6], radius: 0.7}}
  clay: {circle: {center: [-0.4, 2.6], radius: 0.6}}
  delta: {polygon: [[4.0, 0.1], [5.6, -0.5], [5.9, 0.5], [5.3, 1.4]]}
  crater: {circle: {center: [0.4, 0.1], radius: 1.3}}
  pit: {circle: {center: [2.7, 2.5], radius: 0.65}}
  ridge:
    polygon: [[-5.6, 1.7], [-4.3, 0.9], [-3.4, 0.3], [-2.7, 0.5], [-3.3, 1.3], [-4.2, 1.8], [-5.0, 2.6]]
  sand:
    polygon: [[0.9, -3.0], [2.3, -3.1], [3.1, -2.2], [3.2, -0.9], [2.5, -0.3], [1.7, -0.6], [1.0, -1.5]]
robot: {model: diff_drive, radius: 0.3, max_speed: 1.5, max_reverse_speed: 0.5,
        max_turn_rate: 2.0, max_accel: 1.5, max_turn_accel: 4.0}
start: {x: -5.0, y: -1.6, yaw: 0.4}
world:
  lidar: {range: 6, beams: 360}
  obstacles:
    - {circle: {center: [-2.2, -1.75], radius: 0.3}}
    - {circle: {center: [-1.2, -3.0], radius: 0.2}}
    - {circle: {center: [-2.6, 2.7], radius: 0.25}}
    - {circle: {center: [4.6, 2.6], radius: 0.3}}
    - {circle: {center: [4.5, -1.9], radius: 0.35}}
