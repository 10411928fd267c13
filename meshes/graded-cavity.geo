// The square of cavity.geo, whose cells shrink to a tenth of their size at the middle of its top.
Include "cavity.geo";

Point(5) = {0.5, 1, 0};
Field[1] = Distance;
Field[1].PointsList = {5};
Field[2] = Threshold;
Field[2].InField = 1;
Field[2].SizeMin = h / 10;
Field[2].SizeMax = h;
Field[2].DistMin = 0;
Field[2].DistMax = 2.25 * h;
Background Field = 2;
