"""What each plan may spend.

Work is counted in unknowns times time stages. One core takes about two seconds for 1e9 of it. No
clock is read, so a plan is the same on any machine.
"""

from dataclasses import dataclass

OVERHEAD = 1.5e6
"""Of an iteration on any level, as the work that takes as long."""
WITH_DIFFUSION = 2
"""A stage counts so many times if the dye diffuses, as it then takes that much longer."""


@dataclass(frozen=True)
class Budget:
    work: float
    last_iterations: int
    """An expensive problem may spend as much as this many iterations on its last level."""
    runs_per_coefficient: int
    """In one round. More would only find the same minima again."""


BUDGETS = {
    "quick": Budget(1.3e10, 10, 5),
    "standard": Budget(2e10, 12, 25),
    "thorough": Budget(4e11, 200, 150),
}
