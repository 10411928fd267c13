"""The search of a job, with the probes before it and the refinement after it."""
