# A named shape that a formula can refer to. All but the sphere and the cuboid extend over all z.

uint8 CIRCLE=0   # points: the centre
uint8 SPHERE=1   # points: the centre
uint8 BOX=2      # points: the lowest corner, then the highest
uint8 POLYGON=3  # points: the vertices, convex or not, in either winding
uint8 CUBOID=4   # points: the lowest corner, then the highest

string name
uint8 shape
geometry_msgs/Point[] points
# Of a circle or a sphere, in metres.
float64 radius
