// A box with a round post.
SetFactory("OpenCASCADE");
Include "sizes.geo";
Rectangle(1) = {0, 0, 0, width, 1};
Disk(2) = {0.5, 0.45, 0, radius};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Physical Curve("top") = Curve In BoundingBox{-0.1, 0.99, -1, width + 0.1, 1.01, 1};
Physical Curve("post") = Curve In BoundingBox{0.2, 0.15, -1, 0.8, 0.75, 1};
Physical Surface("fluid") = {3};
MeshSize{PointsOf{Surface{3};}} = 1;
