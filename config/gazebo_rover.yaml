# The rover of gazebo.sdf. Its lidar stands above the middle of the axle.

/**/stl_planner:
  ros__parameters:
    require_scan: true
    scan_pose: [0.0, 0.0, 0.0]
    robot:
      model: diff_drive
      radius: 0.26
      max_speed: 0.8
      max_reverse_speed: 0.3
      max_turn_rate: 1.5
      max_accel: 1.0
      max_turn_accel: 3.0
    planner: {margin: 0.05}

/**/stl_monitor:
  ros__parameters:
    scan_pose: [0.0, 0.0, 0.0]
