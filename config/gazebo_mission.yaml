# Three timed visits in gazebo.sdf. A crate, a barrel and a wall stand in the way, on no map.
spec: >-
  eventually[0,15] in(north) and eventually[0,25] in(east) and eventually[15,40] in(home)
regions:
  north: {circle: {center: [3.0, 2.5], radius: 0.5}}
  east: {circle: {center: [4.5, -1.0], radius: 0.5}}
  home: {circle: {center: [0.0, 0.0], radius: 0.5}}
