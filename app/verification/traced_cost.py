"""The cost with no numerical diffusion, from paths traced backward through the stored flow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.objective.cost import cost_of, mixing_index
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.parallel import from_root, quiet_barrier, stopping_together, unbounded
from stokesmix.sampling.raster import Canvas
from stokesmix.timeline import Timeline
from stokesmix.verification.flow_map import FlowMap
from stokesmix.verification.sampled_norm import SampledNorm
from stokesmix.verification.tracer import Tracer


@dataclass(frozen=True)
class Verified:
    cost: float
    measure: float
    mixing_index: float
    mix_norm: float
    cost_error: float
    measure_error: float
    mixing_index_error: float
    mix_norm_error: float
    points: int


class Verifier:
    """For one control. Collective, and the results do not depend on the number of ranks."""

    def __init__(self, discrete: DiscreteProblem, coefficients: Array, comm: MPI.Intracomm) -> None:
        self._discrete, self._comm = discrete, comm
        self._own = slice(comm.rank, None, comm.size)
        self._length = discrete.problem.mix_length_in(discrete.region.area)

        def whole_flow() -> tuple[Array, tuple[Timeline, Array]]:
            nodes, flow = discrete.equations.whole_model(discrete.solution)
            return nodes, (flow.timeline, flow.stream_function(coefficients))

        nodes, self._flow = from_root(comm, whole_flow)
        self._tracer = Tracer(
            discrete.triangulation, nodes, comm, discrete.level.verification_points
        )

    def cost(self, g_norm: float, unmixed: float = 0.0) -> Verified:
        """Without diffusion the measure is the mix-norm. `unmixed` is its initial value."""
        return self._cost(self._origins(self._samples()), g_norm, unmixed)

    def flow_map(self, canvas: Canvas) -> FlowMap | None:
        """Rank 0 gets it."""
        return self._flow_map(canvas, *self._origins([self._pixels(canvas)]))

    def cost_and_flow_map(
        self, g_norm: float, unmixed: float, canvas: Canvas
    ) -> tuple[Verified, FlowMap | None]:
        """In one pass through the flow."""
        pixels, *samples = self._origins([self._pixels(canvas), *self._samples()])
        return self._cost(samples, g_norm, unmixed), self._flow_map(canvas, pixels)

    @cached_property
    def _sampled(self) -> SampledNorm:
        points = self._discrete.level.verification_points
        return SampledNorm(self._discrete.triangulation, points, self._length)

    def _samples(self) -> list[Array]:
        return [self._sampled.positions(cells) for cells in self._sampled.shares[self._own]]

    def _pixels(self, canvas: Canvas) -> Array:
        """This rank's rows of centres, with NaN outside the fluid."""
        centres = np.moveaxis(canvas.centres(), 0, -1)[self._own]
        inside = self._tracer.contains(centres.reshape(-1, 2)).reshape(centres.shape[:2])
        return np.where(inside[..., None], centres, np.nan)

    def _origins(self, sets: list[Array]) -> list[Array]:
        """Of each set of points. They are traced together, as each pass tabulates the flow."""
        points = np.concatenate([np.empty((0, 2)), *(each.reshape(-1, 2) for each in sets)])
        with stopping_together(self._comm):
            if (inside := np.isfinite(points[:, 0])).any():
                points[inside] = self._tracer.origins(points[inside], *self._flow)
        parts = np.split(points, np.cumsum([each.size // 2 for each in sets], dtype=int))
        return [part.reshape(each.shape) for part, each in zip(parts, sets, strict=False)]

    def _cost(self, origins: list[Array], g_norm: float, unmixed: float) -> Verified:
        discrete, problem, sampled = self._discrete, self._discrete.problem, self._sampled
        dye, mean, unit = discrete.initial_scalar, 0.0, 1.0
        if problem.norm_is_centred:
            mean, unit = dye(*discrete.region.points).mean(), self._length
        scalars = (dye(*each.reshape(-1, 2).T).reshape(each.shape[:-1]) for each in origins)
        centred = ((values - mean) / unit for values in scalars)
        loads = self._in_order(list(map(sampled.loads, sampled.shares[self._own], centred)))
        norm, error = from_root(self._comm, lambda: sampled.norm(np.concatenate(loads, axis=1)))
        cost, index = cost_of(norm, g_norm, problem.weight), mixing_index(norm, unmixed)
        errors = (
            error * (norm + error / 2),
            error,
            index - mixing_index(norm + error, unmixed),
            error,
        )
        return Verified(cost, norm, index, norm, *errors, sampled.points)

    def _flow_map(self, canvas: Canvas, origins: Array) -> FlowMap | None:
        rows, final_time = self._in_order(list(origins)), self._flow[0].times[-1]
        return FlowMap(np.array(rows), canvas.pixel, final_time) if rows else None

    def _in_order(self, own: list[Array]) -> list[Array]:
        """Gives rank 0 the items that were dealt to the ranks in turn."""
        quiet_barrier(self._comm)
        hands = unbounded(self._comm).gather(own) or []
        return [hands[i % len(hands)][i // len(hands)] for i in range(sum(map(len, hands)))]
