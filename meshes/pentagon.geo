// A chamber with a gabled roof, in um. Its floor and the right slope of its roof are belts.
Point(1) = {0, 0, 0};
Point(2) = {300, 0, 0};
Point(3) = {300, 160, 0};
Point(4) = {150, 260, 0};
Point(5) = {0, 160, 0};
For i In {1 : 5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1 : 5};
Plane Surface(1) = {1};

Physical Curve("floor") = {1};
Physical Curve("slope") = {3};
Physical Surface("fluid") = {1};
