// The unit disk, in concentric rings of triangles with sides of about h:
//
//     gmsh -2 -setnumber h 0.05 disk.geo -o disk-0.05.msh
//
// The transport's time step is set by the cell that empties fastest, and the flow is fastest
// along the wall. Rings give every cell there the same length in the direction of the flow,
// whereas an unstructured mesh has a few that are 25 to 45 % shorter.
DefineConstant[h = 0.1];

rings = Ceil(2 / (Sqrt(3) * h));
Point(1) = {0, 0, 0};
For ring In {1 : rings}
  radius = ring / rings;
  edges = Max(6, Round(2 * Pi * radius / h));
  // Three arcs make a ring. Every second ring is turned by half an edge.
  For arc In {0 : 3}
    first[arc] = Floor(arc * edges / 3);
  EndFor
  For arc In {0 : 2}
    angle = 2 * Pi * (first[arc] + (rings - ring) % 2 / 2) / edges;
    Point(3 * ring + arc) = {radius * Cos(angle), radius * Sin(angle), 0};
  EndFor
  For arc In {0 : 2}
    Circle(3 * ring + arc) = {3 * ring + arc, 1, 3 * ring + (arc + 1) % 3};
    Transfinite Curve{3 * ring + arc} = first[arc + 1] - first[arc] + 1;
  EndFor
EndFor

Curve Loop(1) = {3 * rings : 3 * rings + 2};
Plane Surface(1) = {1};
Point{1} In Surface{1};
Curve{3 : 3 * rings - 1} In Surface{1};

Physical Curve("wall", 1) = {3 * rings : 3 * rings + 2};
Physical Surface("fluid", 1) = {1};

// The rings hold all the vertices, so triangulate them and add none.
Mesh.Algorithm = 3;
