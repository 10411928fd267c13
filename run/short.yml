# The paper's problem, five modes in 10 segments, with the shortest plan. `make run` searches it.
search:
  plan: quick
