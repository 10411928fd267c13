// A trapezium whose floor is twice as long as its roof.
Point(1) = {-0.8, 0, 0};
Point(2) = {0.8, 0, 0};
Point(3) = {0.5, 0.9, 0};
Point(4) = {-0.3, 0.9, 0};
For i In {1 : 4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1 : 4};
Plane Surface(1) = {1};

Physical Curve("floor") = {1};
Physical Curve("right") = {2};
Physical Curve("left") = {4};
Physical Surface("fluid") = {1};
