# Parameters of the planner and the monitor for a real robot. Every value shown is the default.
# Copy this file and give it to planner.launch.py as params_file. docs/reference/parameters.md lists them all.

/**/stl_planner:
  ros__parameters:
    autostart: true       # false leaves the transitions to a lifecycle manager.
    rate: 20.0            # Hz.
    command_type: twist   # Or twist_stamped; accel and accel_stamped go out on cmd_accel.

    # The robot stops when an input is older than this, and goes on when it is fresh again.
    odom_timeout: 0.5
    scan_timeout: 1.0
    transform_timeout: 1.0

    # A mission waits for a map or a scan that has a publisher. Set these if the robot has them,
    # so that it also waits when the map server or the lidar's driver has failed to start.
    require_map: false
    require_scan: false
    # scan_pose: [0.1, 0.0, 3.14159]   # The lidar's x, y and yaw on the base, if TF lacks it.

    frame: ""             # For missions that name none. Empty is the map's, else the odometry's.
    standing_spec: ""     # Joins every mission, for example "always speed <= 0.3".
    resume: true          # After a restart, go on with the mission that the monitor is judging.
    # neighbours: [/rover_2/odom, /rover_3/odom]

    goal:                 # What a goal_pose from RViz asks for.
      xy_tolerance: 0.2
      yaw_tolerance: 0.25
      deadline: 600.0

    # Give limits that the base can really reach: the braking check counts on them.
    robot:
      model: diff_drive   # Or omni (drop max_reverse_speed), or ackermann (add min_turn_radius).
      radius: 0.22
      # footprint: [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2]   # Replaces the radius.
      max_speed: 0.5
      max_reverse_speed: 0.35
      max_turn_rate: 1.9
      max_accel: 1.0
      max_turn_accel: 3.0
      min_speed: 0.0      # The least commands that move the base.
      min_turn_rate: 0.0

    planner:
      margin: 0.02        # Metres kept from every keep-out. Make it more than the pose's error.
      risk: 0.0           # Such as 0.01, to widen that with the pose's covariance.
      delay: 0.0          # Seconds from a command to the wheels.
      lag: 0.0            # Time constant of the wheels' response.
      unknown_is_free: false
      on_missed_deadline: stop   # Or continue, to do the rest of the mission.

/**/stl_monitor:
  ros__parameters:
    max_gap: 0.5          # A longer gap in odometry counts as not observed.
    # signals: [battery=battery_state.percentage]

    # The monitor shares nothing with the planner. For `clearance`, repeat these settings here.
    unknown_is_free: false
    # scan_pose: [0.1, 0.0, 3.14159]
    # footprint: [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2]
