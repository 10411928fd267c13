"""The second opinion on a result, by a method that shares little with the first."""
