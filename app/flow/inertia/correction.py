"""One step of the correction, by BDF2 with an extrapolated w in the convection:

    M (3 w⁺ − 3 w − Δt s) / 2Δt + ν K w⁺ = N(u⁺ + w + Δt s),    s⁺ = (w⁺ − w) / Δt.

K is the Stokes operator with its pressure. The state holds the slope s in place of an earlier w, so
the step may change its length.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import firedrake as fd
import numpy as np
from scipy.sparse import csr_array

from stokesmix.common import Array
from stokesmix.domain.firedrake_mesh import node_positions
from stokesmix.domain.triangulation import OPPOSITE, QUADRATIC_NODES
from stokesmix.domain.walls import Walls
from stokesmix.flow import blocks, stokes
from stokesmix.flow.inertia.convection import Convection
from stokesmix.flow.inertia.factors import Factors
from stokesmix.flow.openings import Openings
from stokesmix.flow.step_solvers import step_matrix
from stokesmix.flow.stream_function import stream_fit
from stokesmix.flow.wall_terms import wall_terms
from stokesmix.stack.matrices import as_sparse

_KEPT_FACTORS = 8
_ROWS_AT_ONCE = 128
# For each cell, as the transport's unknowns times stages that take as long.
_WORK_OF_A_STEP, _WORK_OF_A_FACTORISATION = 800, 30_000


class State(NamedTuple):
    velocity: Array
    slope: Array

    def guess(self, dt: float) -> Array:
        return self.velocity + dt * self.slope


class Correction:
    """In working units, on a mesh that one rank holds whole."""

    def __init__(
        self,
        stream_space: fd.FunctionSpace,
        walls: Walls,
        frictions: Array,
        openings: Openings | None,
        viscosity: float,
    ) -> None:
        mesh, triangulation = stream_space.mesh(), walls.triangulation
        self.viscosity, self.walls, self._openings = viscosity, walls, openings
        self.work = 0
        self._space = space = stokes.velocity_space(mesh)
        self._terms = wall_terms(mesh, walls, frictions, openings)
        self._stokes = as_sparse(step_matrix(mesh, 0.0, self._terms))
        inertia = stokes.inertia(fd.TrialFunction(space), fd.TestFunction(space))
        self.mass = as_sparse(fd.assemble(inertia).petscmat)
        self.mass.eliminate_zeros()
        self.size, self.unknowns = self.mass.shape[0], self._stokes.shape[0]
        """Of the velocity, and of the velocity and the pressure together."""
        self._factors = lru_cache(_KEPT_FACTORS)(self._factorised)
        to_vorticity, self._fit = stream_fit(stream_space, walls, openings)
        self._to_vorticity = as_sparse(to_vorticity)
        nodes = node_positions(space), node_positions(stream_space)
        self.convection = Convection(triangulation, *nodes, openings)

        ends = triangulation.vertices[triangulation.triangles[:, OPPOSITE]]
        longest = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).max(axis=1)
        self.heights = triangulation.jacobians(QUADRATIC_NODES).mean(axis=1) / longest
        """The least of each cell."""

    def at_rest(self) -> State:
        return State(np.zeros(self.size), np.zeros(self.size))

    def advance(self, state: State, load: Array, dt: float) -> tuple[State, Array]:
        """With the pressure over the viscosity. `load` is N, by cell."""
        momentum = self.mass @ (1.5 / dt * state.velocity + 0.5 * state.slope)
        solution = self._solve(momentum + self.convection.assembled(load), dt)
        velocity, pressure = solution[: self.size], solution[self.size :]
        return State(velocity, (velocity - state.velocity) / dt), pressure

    def step_back(self, adjoint: State, flow: Array, dt: float) -> tuple[State, Array]:
        """The adjoint of a step whose load was N(`flow`), and its derivative in u, by cell."""
        convection, of_slope = self.convection, adjoint.slope / dt
        test = self._solve(adjoint.velocity + of_slope, dt)[: self.size]
        by_flow = convection.pulled_back(flow, convection.by_cell(test))
        by_guess, weighted = convection.assembled(by_flow), self.mass @ test
        before = 1.5 / dt * weighted - of_slope + by_guess, 0.5 * weighted + dt * by_guess
        return State(*before), by_flow

    def residual(self, solution: Array, load: Array) -> Array:
        """K (w, p) − N / ν, which is 0 in a steady state. `load` is N, by cell."""
        residual = self._stokes @ solution
        residual[: self.size] -= self.convection.assembled(load) / self.viscosity
        return np.asarray(residual)

    def jacobian(self, flow: Array, rate: float = 0.0) -> csr_array:
        """K + (`rate` M − ∂N/∂v) / ν at `flow`: the residual's derivative, or an implicit step."""
        self.work += _WORK_OF_A_FACTORISATION * len(self.heights)
        added = (rate * self.mass - self.convection.jacobian(flow)) / self.viscosity
        added.resize(self._stokes.shape)
        return csr_array(self._stokes + added)

    def stream_functions(self, velocities: Array) -> Array:
        """By row."""
        return _in_blocks(lambda own: self._fit(self._to_vorticity @ own), velocities)

    def pulled_back(self, sensitivity: Array) -> Array:
        """The transpose of `stream_functions`."""
        return _in_blocks(lambda own: self._to_vorticity.T @ self._fit(own), sensitivity)

    @cached_property
    def inlet_weights(self) -> Array:
        """From a pressure to its mean over the inlets, weighted by their flux."""
        assert self._openings is not None
        loads = self._terms.loads(self._space, self._openings.developed[None])
        return -loads[self.size :, 0] / self._openings.volume

    def _solve(self, load: Array, dt: float) -> Array:
        self.work += _WORK_OF_A_STEP * len(self.heights)
        padded = np.zeros(self.unknowns)
        padded[: self.size] = load / self.viscosity
        return self._factors(dt).solve(padded)

    def _factorised(self, dt: float) -> Factors:
        inertia = 1.5 / (dt * self.viscosity) * self.mass
        inertia.resize(self._stokes.shape)
        return Factors((self._stokes + inertia).tocsc())


def _in_blocks(operator: blocks.BlockOperator, rows: Array) -> Array:
    parts = np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE))
    return np.vstack([operator(part.T).T for part in parts])
