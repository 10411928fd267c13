"""The measure of a dye that diffuses, from random walks, with three standard deviations of it.

The product of two independent walks from one point has the mean θ². So walks have no numerical
diffusion and no limit in the Péclet number. They come in batches with fixed seeds, which ranks
share out, and the result does not depend on the ranks.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.parallel import from_root, quiet_barrier, unbounded
from stokesmix.problem.problem import MeasureName, Problem
from stokesmix.sampling.guide import Guide
from stokesmix.stopping import heed
from stokesmix.verification.sampled_norm import DEVIATIONS, SampledNorm
from stokesmix.verification.walked_dye import AtOutlets, InChamber, WalkedDye

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_NOISE = 1.7  # The error of the index that they aim at is this, over the root of the points.
_FIRST_BATCHES = 32
_LEAST_BATCH, _MOST_BATCH = 64, 2048  # walks
_PILOT = 500, 4, 2**32  # its points, the walks from each, and a seed that no batch has
_LEAST_GUIDED = 0.5  # of the aim. With less noise, the error of their steps would show.
_MOST_STEPS = 1000  # for each of the points


class Walked(NamedTuple):
    measure: float
    error: float
    walks: int


def aim_of(points: int) -> float:
    """The error of the mixing index that walks reach."""
    return _NOISE / math.sqrt(points)


def is_guided(problem: Problem) -> bool:
    """Those for a mix-norm are as many as its points, and so would not end sooner."""
    return problem.measure != "mix-norm"


def walked_measure(
    discrete: DiscreteProblem,
    coefficients: Array,
    guess: float,
    unmixed: float,
    comm: MPI.Intracomm,
    to_beat: float = math.inf,
    guide: Guide | None = None,
) -> Walked:
    """Collective. `guess` is a rough value of the measure.

    It ends early if all its work would not bring the error below `to_beat`.
    """
    points = discrete.level.verification_points

    def deviation(dye: WalkedDye) -> Walked:
        dye.walker.guide = guide
        trust, noise = from_root(comm, lambda: _trust_in_the_guide(dye)) if guide else (0.0, 1.0)
        left, aim = (guess / unmixed) ** 2 / noise, aim_of(points) * unmixed
        return _deviation(dye, points, left, trust, (aim, to_beat), comm)

    by_name: dict[MeasureName, Callable[[], Walked]] = {
        "mix-norm": lambda: _mix_norm(discrete, InChamber(discrete, coefficients, comm), comm),
        "variance": lambda: deviation(InChamber(discrete, coefficients, comm)),
        "outlet": lambda: deviation(AtOutlets(discrete, coefficients, comm)),
    }
    return by_name[discrete.problem.measure]()


def _trust_in_the_guide(dye: WalkedDye) -> tuple[float, float]:
    """How much of its `noise` is best subtracted, and the share of the variance that this leaves.

    These walks serve nothing else, so that the choice brings no bias.
    """
    _, *samples = dye.sample(*_PILOT)
    values, noise = (each - each.mean(axis=1, keepdims=True) for each in samples)
    if not (noise.any() and values.any()):
        return 0.0, 1.0
    trust = round(float(np.sum(values * noise) / np.sum(noise**2)), 2)
    return trust, max(0.01, round(float(np.var(values - trust * noise) / np.var(values)), 2))


def _deviation(
    dye: WalkedDye,
    points: int,
    left: float,
    trust: float,
    errors: tuple[float, float],
    comm: MPI.Intracomm,
) -> Walked:
    """Adds batches until the error is the first of `errors`, unless it cannot beat the second.

    The less variance is `left`, over that of a walk, the more walks it takes to tell a point's dye.
    """
    aim, to_beat = errors
    size = min(max(points // 256, _LEAST_BATCH), _MOST_BATCH)
    walks = max(2, round(2 / max(left, 16 / size)))

    def batch(seed: int) -> tuple[float, int]:
        before = dye.walker.steps
        weights, values, noise = dye.sample(size // walks, walks, seed)
        values = values - trust * noise
        pairs = values.sum(axis=1) ** 2 - np.sum(values**2, axis=1)
        return float(np.mean(weights * pairs)) / (walks * (walks - 1)), dye.walker.steps - before

    batches: list[tuple[float, int]] = []
    wanted = _FIRST_BATCHES
    while wanted > len(batches):
        batches += _shared_out(batch, range(len(batches), wanted), comm)
        squares, steps = np.transpose(batches)
        square, noise = squares.mean(), DEVIATIONS * squares.std(ddof=1) / math.sqrt(len(batches))
        low, measure, high = np.sqrt((square + noise * np.arange(-1, 2)).clip(min=0)).tolist()
        error, most = max(measure - low, high - measure), _MOST_STEPS * points / steps.mean()
        if error <= aim or error * math.sqrt(len(batches) / most) > to_beat:
            break
        wanted = math.ceil(min(len(batches) * min(1.1 * (error / aim) ** 2, 4), most))
    error = max(error, _LEAST_GUIDED * aim * bool(trust))
    return Walked(measure, error, len(batches) * (size // walks) * walks)


def _mix_norm(discrete: DiscreteProblem, dye: InChamber, comm: MPI.Intracomm) -> Walked:
    """One walk from each point does, as the norm is the product of two samplings."""
    problem, mesh = discrete.problem, discrete.triangulation
    length = problem.mix_length_in(discrete.region.area)
    sampled = SampledNorm(mesh, discrete.level.verification_points, length)
    mean, unit = (dye.mean, length) if problem.norm_is_centred else (0.0, 1.0)

    def loads(cells: np.ndarray) -> Array:
        positions = sampled.positions(cells)
        parents = np.broadcast_to(sampled.parents(cells)[:, None], positions.shape[:-1])
        values = dye.at(positions.reshape(-1, 2), parents.ravel(), int(cells[0]))
        return sampled.loads(cells, (values.reshape(parents.shape) - mean) / unit)

    shares = _shared_out(loads, sampled.shares, comm)
    norm, error = from_root(comm, lambda: sampled.norm(np.concatenate(shares, axis=1)))
    return Walked(norm, error, sampled.points)


def _shared_out(
    task: Callable[[_Item], _Result], items: Sequence[_Item], comm: MPI.Intracomm
) -> list[_Result]:
    """The results in order, on all ranks."""
    own: list[_Result] = []
    for first in range(0, len(items), comm.size):
        heed(comm)
        own += map(task, items[first + comm.rank :][:1])
    quiet_barrier(comm)
    hands = unbounded(comm).allgather(own)
    return [hands[number % comm.size][number // comm.size] for number in range(len(items))]
