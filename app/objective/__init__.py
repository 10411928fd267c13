"""From coefficients to the cost and its gradient. Knows nothing of optimisers."""
