"""Puts the layers together: from a case and one of its meshes to the cost on a group of ranks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from app.case import MAX_TIME_STEPS, Case, Round
from app.common import Array
from app.domain.mesh import curved_mesh
from app.domain.triangulation import Triangulation
from app.flow.basis import (
    StepResponse,
    VelocityBasis,
    step_responses,
    stream_space,
)
from app.flow.forcing import fourier_mode, gram_matrix
from app.flow.storage import stored_intervals
from app.objective.cost import Evaluation, MixingCost, TooManySteps
from app.objective.projection import project
from app.parallel import in_group, unbounded
from app.transport.solver import Transport

# MUMPS gains little from smaller parts, and on one rank it gives the same bits every time.
_STOKES_CELLS_PER_RANK = 20_000


def solve_flow(
    case: Case, triangulation: Triangulation, comm: MPI.Intracomm
) -> tuple[StepResponse, ...]:
    """The step response of every mode, on all ranks. Teams of ranks share out the modes."""
    modes = [fourier_mode(name) for name in case.control.modes]
    team_size = min(comm.size, max(1, triangulation.cells // _STOKES_CELLS_PER_RANK))
    teams = min(len(modes), comm.size // team_size)
    team = comm.rank // team_size
    final_time = case.physics.final_time

    def solve_share(group: MPI.Intracomm) -> list[StepResponse]:
        return step_responses(
            curved_mesh(triangulation, group),
            modes[len(modes) * team // teams : len(modes) * (team + 1) // teams],
            case.physics.friction,
            final_time,
            stored_intervals(final_time, case.control.segments),
        )

    share = in_group(comm, team if team < teams else None, solve_share)
    shares = [unbounded(comm).bcast(share, root=each * team_size) for each in range(teams)]
    return tuple(response for share in shares for response in share)


@dataclass(frozen=True, eq=False)
class Problem:
    """One round of a case with its flow solved. It holds plain arrays and no communicator."""

    case: Case
    round: Round
    triangulation: Triangulation
    responses: Sequence[StepResponse]

    def cost_on(self, comm: MPI.Intracomm) -> MixingCost:
        physics, control, numerics = self.case.physics, self.case.control, self.case.numerics
        mesh = curved_mesh(self.triangulation, comm)
        modes = [fourier_mode(name) for name in control.modes]
        gram = gram_matrix(mesh, modes, control.segments, physics.final_time)
        space = stream_space(mesh)
        basis = VelocityBasis(space, self.responses, control.segments, physics.final_time)
        transport = Transport(
            space, self.round.degree, numerics.backend, numerics.time_stepper, self.round.precision
        )
        initial_scalar = project(physics.initial_scalar, transport.space)
        return MixingCost(basis, transport, initial_scalar, gram, control.weight, MAX_TIME_STEPS)


class ReducedCost:
    """The cost as an optimiser wants it. A derivative reuses the forward solve just before it."""

    def __init__(self, cost: MixingCost) -> None:
        self.gram = cost.gram
        self._cost = cost
        self._last: Evaluation | None = None

    def evaluate(self, coefficients: Array) -> tuple[float, Mapping[str, float]]:
        """The cost is infinite where the flow would pass the limit on time steps."""
        try:
            evaluation = self._at(coefficients)
        except TooManySteps:
            return np.inf, {}
        return evaluation.cost, {"mix_norm": evaluation.mix_norm, "g_norm": evaluation.g_norm}

    def derivative(self, coefficients: Array) -> Array:
        return self._cost.derivative(self._at(coefficients))

    def _at(self, coefficients: Array) -> Evaluation:
        if self._last is None or not np.array_equal(self._last.coefficients, coefficients):
            self._last = None  # Frees its trajectory before the next is made.
            PETSc.garbage_cleanup(self._cost.comm)
            self._last = self._cost.evaluate(coefficients)
        return self._last
