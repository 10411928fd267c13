"""Fits the correction for a mesh's lost variance to the traced cost of one control."""

from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.objective.measures.lost_variance import WithLostVariance
from stokesmix.verification.traced_cost import Verifier


def lost_variance_factor(discrete: DiscreteProblem, control: Array, comm: MPI.Intracomm) -> float:
    """For a planar chamber with no diffusion. Collective, and may raise `NoCost`.

    It is 0 if the mesh does not flatter this control.
    """
    cost = discrete.with_lost_variance(1.0).cost_on(comm)
    assert isinstance(cost.mix_norm, WithLostVariance)
    evaluation = cost.evaluate(control)
    own, lost = comm.bcast(cost.mix_norm.parts(evaluation.trajectory.dye()))
    traced = Verifier(discrete, evaluation.coefficients, comm).cost(evaluation.g_norm).mix_norm
    return max(0.0, traced**2 - own) / lost if lost > 0 else 0.0
