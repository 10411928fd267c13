"""How the ranks share the runs of a round."""
