// A chamber of 120 by 100, whose floor and roof are belts.
Point(1) = {0, 0, 0, 100};
Point(2) = {120, 0, 0, 100};
Point(3) = {120, 100, 0, 100};
Point(4) = {0, 100, 0, 100};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Curve("floor") = {1};
Physical Curve("right") = {2};
Physical Curve("roof") = {3};
Physical Curve("left") = {4};
Physical Surface("fluid") = {1};
