"""From a table or a summary to the coefficients of a case."""
