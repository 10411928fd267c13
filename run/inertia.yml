# The paper's problem, five modes in 10 segments, in a fluid with inertia.
physics:
  flow: navier-stokes
search:
  plan: standard
