"""The walls' laws and their drive, Stokes flow, and how it is stored. Knows nothing of the dye."""
