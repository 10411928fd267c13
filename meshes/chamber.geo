// A chamber with round ends, 3 long and 1 high. Its floor and its roof are each 2 long.
Point(1) = {-1, -0.5, 0};
Point(2) = {1, -0.5, 0};
Point(3) = {1.5, 0, 0};
Point(4) = {1, 0.5, 0};
Point(5) = {-1, 0.5, 0};
Point(6) = {-1.5, 0, 0};
// The centres of the ends.
Point(7) = {1, 0, 0};
Point(8) = {-1, 0, 0};

Line(1) = {1, 2};
Circle(2) = {2, 7, 3};
Circle(3) = {3, 7, 4};
Line(4) = {4, 5};
Circle(5) = {5, 8, 6};
Circle(6) = {6, 8, 1};
Curve Loop(1) = {1 : 6};
Plane Surface(1) = {1};

Physical Curve("floor") = {1};
Physical Curve("roof") = {4};
Physical Curve("ends") = {2, 3, 5, 6};
Physical Surface("fluid") = {1};
