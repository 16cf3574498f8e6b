# A TurtleBot 3 Burger, on a map. Radius and limits are those of ROBOTIS's own Nav2 file,
# turtlebot3_navigation2/param/burger.yaml. The reversing speed, margin and delay are our choice.

/**/stl_planner:
  ros__parameters:
    command_type: twist_stamped   # On Humble, its bringup takes twist.
    frame: map
    require_map: true
    require_scan: true
    robot:
      model: diff_drive
      radius: 0.105
      max_speed: 0.22
      max_reverse_speed: 0.1
      max_turn_rate: 1.0
      max_accel: 2.5
      max_turn_accel: 3.2
    planner: {margin: 0.05, delay: 0.05}
