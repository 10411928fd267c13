// A channel 50 um wide with a side arm, and a right-angled bend after it. In um.
Point(1) = {0, 0, 0};
Point(2) = {180, 0, 0};
Point(3) = {350, 0, 0};
Point(4) = {350, 250, 0};
Point(5) = {300, 250, 0};
Point(6) = {300, 50, 0};
Point(7) = {140, 50, 0};
Point(8) = {140, 150, 0};
Point(9) = {100, 150, 0};
Point(10) = {100, 50, 0};
Point(11) = {0, 50, 0};
For i In {1 : 11}
  Line(i) = {i, i % 11 + 1};
EndFor
Curve Loop(1) = {1 : 11};
Plane Surface(1) = {1};

Physical Curve("belt") = {2};
Physical Curve("exit") = {4};
Physical Curve("side") = {8};
Physical Curve("main") = {11};
Physical Surface("fluid") = {1};
