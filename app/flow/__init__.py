"""Wall forcing, Stokes flow with slip, and the stored velocity basis. Knows nothing of the dye."""
