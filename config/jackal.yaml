# A Clearpath Jackal. The top speeds are from Clearpath's jackal_control/config/control.yaml, and
# the footprint and its padding from jackal_navigation/params/costmap_common_params.yaml.
# That controller allows 20 m/s² and 25 rad/s², which no tyre delivers. The braking check counts on
# the accelerations here, so they are our own lower choice, as are the reversing speed and delay.

/**/stl_planner:
  ros__parameters:
    command_type: twist_stamped   # Or twist, if that is what the base's multiplexer takes.
    require_scan: true
    robot:
      model: diff_drive
      footprint: [-0.21, -0.165, -0.21, 0.165, 0.21, 0.165, 0.21, -0.165]
      max_speed: 2.0
      max_reverse_speed: 0.5
      max_turn_rate: 4.0
      max_accel: 2.0
      max_turn_accel: 4.0
    planner: {margin: 0.1, delay: 0.05}

/**/stl_monitor:
  ros__parameters:
    footprint: [-0.21, -0.165, -0.21, 0.165, 0.21, 0.165, 0.21, -0.165]
