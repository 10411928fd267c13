"""How a job ends: its control is examined, verified and published."""
