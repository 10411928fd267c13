"""The cost with no numerical diffusion, from paths traced backward through the stored flow."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from app.case.units.working import norm_length
from app.common import Array
from app.objective.cost import cost_of, mixing_index
from app.objective.problem import Problem
from app.parallel import from_root, quiet_barrier, unbounded
from app.results.sampling.raster import Canvas
from app.timeline import Timeline
from app.verification.flow_map import FlowMap
from app.verification.sampled_norm import SampledNorm
from app.verification.tracer import Tracer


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

    def __init__(self, problem: Problem, coefficients: Array, comm: MPI.Intracomm) -> None:
        self._problem, self._comm = problem, comm

        def whole_flow() -> tuple[Array, tuple[Timeline, Array]]:
            nodes, flow = problem.equations.whole_model(problem.solution)
            return nodes, (flow.timeline, flow.stream_function(coefficients))

        nodes, self._flow = from_root(comm, whole_flow)
        self._tracer = Tracer(
            problem.triangulation, nodes, comm, problem.case.numerics.verification_points
        )

    def cost(self, g_norm: float, unmixed: float = 0.0) -> Verified:
        """Without diffusion the measure is the mix-norm. `unmixed` is its initial value."""
        problem, case, comm = self._problem, self._problem.case, self._comm
        length = norm_length(case, problem.region.area)
        sampled = SampledNorm(problem.triangulation, case.numerics.verification_points, length)
        own = sampled.shares[comm.rank :: comm.size]
        scalars = self._final_scalar([sampled.positions(cells) for cells in own])
        mean, unit = 0.0, 1.0
        if case.domain.unit:
            mean, unit = problem.initial_scalar(*problem.region.points).mean(), length
        centred = [(values - mean) / unit for values in scalars]
        loads = self._in_order(list(map(sampled.loads, own, centred)))
        norm, error = from_root(comm, lambda: sampled.norm(np.concatenate(loads, axis=1)))
        cost, index = cost_of(norm, g_norm, case.control.weight), mixing_index(norm, unmixed)
        errors = (
            error * (norm + error / 2),
            error,
            index - mixing_index(norm + error, unmixed),
            error,
        )
        return Verified(cost, norm, index, norm, *errors, sampled.points)

    def flow_map(self, canvas: Canvas) -> FlowMap | None:
        """Rank 0 gets it."""
        centres = np.moveaxis(canvas.centres(), 0, -1)[self._comm.rank :: self._comm.size]
        inside = self._tracer.contains(centres.reshape(-1, 2)).reshape(centres.shape[:2])
        rows = np.full(centres.shape, np.nan)
        rows[inside] = self._tracer.origins(centres[inside], *self._flow)
        rows_of_all, final_time = self._in_order(list(rows)), self._flow[0].times[-1]
        return FlowMap(np.array(rows_of_all), canvas.pixel, final_time) if rows_of_all else None

    def _final_scalar(self, sets: list[Array]) -> list[Array]:
        """At each set of points. They are traced together, as each pass tabulates the flow."""
        points = np.concatenate([np.empty((0, 2)), *(each.reshape(-1, 2) for each in sets)])
        origins = self._tracer.origins(points, *self._flow) if len(points) else points
        values = self._problem.initial_scalar(*origins.T)
        parts = np.split(values, np.cumsum([each.size // 2 for each in sets], dtype=int))
        return [part.reshape(each.shape[:-1]) for part, each in zip(parts, sets, strict=False)]

    def _in_order(self, own: list[Array]) -> list[Array]:
        """Gives rank 0 the items that were dealt to the ranks in turn."""
        quiet_barrier(self._comm)
        hands = unbounded(self._comm).gather(own) or []
        return [hands[i % len(hands)][i // len(hands)] for i in range(sum(map(len, hands)))]
