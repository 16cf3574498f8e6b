# An F1TENTH car. From its makers' f1tenth_stack/config/vesc.yaml: a wheelbase of 0.25 m, 2.5 m/s²,
# and a servo range that steers 0.263 rad to the tighter side, which is a turn of 0.93 m.
# The motor reaches 5 m/s. The lower speeds here are our choice, as are the margin and the delay.
# That file gives no size, so measure your own car: the footprint is about the rear axle.

/**/stl_planner:
  ros__parameters:
    command_type: ackermann_stamped   # Goes out on drive.
    wheelbase: 0.25
    require_scan: true
    robot:
      model: ackermann
      footprint: [-0.13, -0.15, -0.13, 0.15, 0.42, 0.15, 0.42, -0.15]
      min_turn_radius: 0.93
      max_speed: 1.5
      max_reverse_speed: 0.5
      max_accel: 2.5
    planner: {margin: 0.05, delay: 0.1}

/**/stl_monitor:
  ros__parameters:
    footprint: [-0.13, -0.15, -0.13, 0.15, 0.42, 0.15, 0.42, -0.15]
