width = 1.25;
radius = 0.22;
