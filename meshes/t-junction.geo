// Two arms that meet head on, and a stem that leads away. In um.
width = 40;
arm = 120;
DefineConstant[stem = 1000];

Point(1) = {0, -arm, 0};
Point(2) = {width, -arm, 0};
Point(3) = {width, -width / 2, 0};
Point(4) = {width + stem, -width / 2, 0};
Point(5) = {width + stem, width / 2, 0};
Point(6) = {width, width / 2, 0};
Point(7) = {width, arm, 0};
Point(8) = {0, arm, 0};
For i In {1 : 8}
  Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1 : 8};
Plane Surface(1) = {1};

Physical Curve("south") = {1};
Physical Curve("east") = {4};
Physical Curve("north") = {7};
Physical Curve("walls") = {2, 3, 5, 6, 8};
Physical Surface("fluid") = {1};
