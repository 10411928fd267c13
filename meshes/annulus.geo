// The gap between the unit circle and a cylinder that stands off centre.
SetFactory("OpenCASCADE");
radius = 0.35;
offset = 0.3;

Circle(1) = {0, 0, 0, 1};
Circle(2) = {offset, 0, 0, radius};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};

Physical Curve("outer") = {1};
Physical Curve("inner") = {2};
Physical Surface("fluid") = {1};
