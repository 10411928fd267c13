// A drawn box of 0.4 by 0.2 mm, with a solid post and a thin plate.
SetFactory("OpenCASCADE");
Merge "parts.step";
Rectangle(2) = {0.05, 0.05, 0, 0.1, 0.1};
BooleanFragments{Surface{1}; Delete;}{Surface{2}; Delete;}
Point(101) = {0.3, 0.05, 0};
Point(102) = {0.3, 0.15, 0};
Line(101) = {101, 102};
Curve{101} In Surface{3};
Physical Curve("plate") = {101};
Physical Curve("lid") = Curve In BoundingBox{-1, 0.19, -1, 1, 1, 1};
Physical Surface("fluid") = {3};
Physical Surface("solid") = {2};
