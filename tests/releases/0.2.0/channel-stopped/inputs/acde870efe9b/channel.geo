// A channel of 500 by 40, with a side arm as wide.
Point(1) = {0, 0, 0, 100};
Point(2) = {500, 0, 0, 100};
Point(3) = {500, 40, 0, 100};
Point(4) = {100, 40, 0, 100};
Point(5) = {100, 100, 0, 100};
Point(6) = {60, 100, 0, 100};
Point(7) = {60, 40, 0, 100};
Point(8) = {0, 40, 0, 100};
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1:8};
Plane Surface(1) = {1};
Physical Curve("floor") = {1};
Physical Curve("exit") = {2};
Physical Curve("side") = {5};
Physical Curve("main") = {8};
Physical Surface("fluid") = {1};
