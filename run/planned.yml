# The paper's problem, five modes in 10 segments, with a search that the program plans itself.
search:
  plan: standard
