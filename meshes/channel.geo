// A straight channel, 5 long and 1 wide.
Point(1) = {0, 0, 0};
Point(2) = {5, 0, 0};
Point(3) = {5, 1, 0};
Point(4) = {0, 1, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1 : 4};
Plane Surface(1) = {1};

Physical Curve("floor") = {1};
Physical Curve("right") = {2};
Physical Curve("roof") = {3};
Physical Curve("left") = {4};
Physical Surface("fluid") = {1};
