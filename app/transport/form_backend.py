"""The `firedrake` backend: the time steps and their adjoint, from assembled forms."""

from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from stokesmix.common import Array
from stokesmix.stack.internals import Assembler, node_table, owned_cell_count, reusable_assembler
from stokesmix.transport.forms import Forms, mass
from stokesmix.transport.protocol import States
from stokesmix.transport.stepping.schedule import Schedule
from stokesmix.transport.stepping.steppers import BESIDE, SLOWEST, Levels, Piece


class FormBackend:
    """Assembles the forms at every stage. It keeps the scalar before every piece and at the end."""

    def __init__(self, forms: Forms, precision: str) -> None:
        if precision != "double":
            raise ValueError("Firedrake computes in double precision only")
        self._forms, space = forms, forms.space
        nodes = node_table(space)[: owned_cell_count(space.mesh())]
        self._cell_of_node = (np.argsort(nodes, axis=None) // nodes.shape[1]).repeat(
            len(forms.weights)
        )
        self._psi = fd.Function(forms.flow_space)
        self._theta, self._rho = fd.Function(space), fd.Function(space)
        self._inverse_mass = fd.assemble(fd.Tensor(mass(space)).inv).petscmat
        self._feeds = fd.Constant(1)
        """Whether b counts. It does not for the adjoint or the tangent."""

        def tested_with(phi: Expr) -> ufl.Form:
            return forms.rate(self._psi, self._theta, phi, self._feeds)

        rate = tested_with(fd.TestFunction(space))
        sensitivity = fd.derivative(tested_with(self._rho), self._psi)
        self._rate_form = reusable_assembler(rate)
        self._sensitivity_form = reusable_assembler(sensitivity)
        self._variation = fd.Function(forms.flow_space)
        self._varied_rate = fd.derivative(rate, self._psi, self._variation)

    @cached_property
    def _varied_rate_form(self) -> Assembler:
        """Compiled apart, since few jobs need it."""
        return reusable_assembler(self._varied_rate)

    def forward(
        self, initial: Array, schedule: Schedule, stream_function: Array, keeps_stages: bool = False
    ) -> Array:
        states, levels = [initial], schedule.levels[:, self._cell_of_node]
        for piece in schedule.pieces:
            ends = stream_function[list(schedule.ends[piece.interval])]
            states.append(self._steps(states[-1], piece, levels, ends, [])[0])
        return np.array(states)

    def values(self, states: States, schedule: Schedule, intervals: int) -> Array:
        return states[schedule.pieces_before(intervals)]

    def backward(
        self, final: Array, states: States, schedule: Schedule, stream_function: Array
    ) -> tuple[Array, Array]:
        rho, sensitivity = final, np.zeros_like(stream_function)
        levels = schedule.levels[:, self._cell_of_node]
        for piece, start in zip(schedule.pieces[::-1], states[-2::-1], strict=True):
            rows, tape = list(schedule.ends[piece.interval]), list[Array]()
            by_ends = np.zeros((2, stream_function.shape[1]))
            self._steps(start, piece, levels, stream_function[rows], tape)
            rho, _ = self._undo(rho, piece, levels, stream_function[rows], tape, by_ends)
            for row, share in zip(rows, by_ends, strict=True):
                sensitivity[row] += share
        return rho, sensitivity

    def transposed(self, final: Array, schedule: Schedule, stream_function: Array) -> Array:
        rho, levels = final, schedule.levels[:, self._cell_of_node]
        for piece in schedule.pieces[::-1]:
            ends = stream_function[list(schedule.ends[piece.interval])]
            rho, _ = self._undo(rho, piece, levels, ends, [], None)
        return rho

    def tangent(
        self, theta: Array, z: Array, schedule: Schedule, stream_function: Array, variation: Array
    ) -> tuple[Array, Array]:
        levels = schedule.levels[:, self._cell_of_node]
        for piece in schedule.pieces:
            rows, thetas = list(schedule.ends[piece.interval]), list[Array]()
            theta, _ = self._steps(theta, piece, levels, stream_function[rows], thetas)
            for step in range(piece.steps):
                base = z
                for stage in piece.stages:
                    blend = piece.blend(step + stage.time)
                    psi = _blend(stream_function[rows], blend)
                    self._forms.assign(self._variation, _blend(variation[rows], blend))
                    driven = self._solve(self._varied_rate_form, psi, thetas.pop(0))
                    change = np.take(stage.slopes, levels[piece.row]) * (
                        self._rate(psi, z, feeds=False) + driven
                    )
                    z = stage.base * base + stage.current * z + piece.dt * change
        return theta, z

    def _steps(
        self,
        theta: Array,
        piece: Piece,
        levels: Levels,
        ends: Array,
        tape: list[Array],
        drift: Array | None = None,
    ) -> tuple[Array, Array]:
        """The scalar after the piece, and the mean input of its last stages, from ψ at the `ends`.

        The tape gains the input of every stage. A zone has a `drift`: see `stepping/zones.py`.
        """
        total = np.zeros_like(theta)
        for step in range(piece.steps):
            base = theta
            for stage in piece.stages:
                if piece.zones and stage is piece.stages[-1]:
                    inner = piece.inner()
                    line = (levels[inner.row] <= BESIDE) * 2 * (theta - base) / inner.steps
                    _, theta = self._steps(base, inner, levels, ends, tape, line)
                tape.append(theta)
                rate = self._rate(_blend(ends, piece.blend(step + stage.time)), theta)
                change = np.take(stage.slopes, levels[piece.row]) * piece.dt * rate
                theta = stage.base * base + stage.current * theta + change
                if drift is not None:
                    theta += stage.slopes[SLOWEST] * drift
            total += tape[-1]
        return theta, total / piece.steps

    def _undo(
        self,
        rho: Array,
        piece: Piece,
        levels: Levels,
        ends: Array,
        tape: list[Array],
        by_ends: Array | None,
        by_mean: Array | None = None,
    ) -> tuple[Array, Array]:
        """The adjoint of `_steps`: ρ at the start, and in the drift. `by_ends` gains ∂J/∂ψ."""
        by_drift = np.zeros_like(rho)
        for step in reversed(range(piece.steps)):
            owed = np.zeros_like(rho)
            for stage in reversed(piece.stages):
                blend, is_last = piece.blend(step + stage.time), stage is piece.stages[-1]
                psi = _blend(ends, blend)
                scaled = np.take(stage.slopes, levels[piece.row]) * piece.dt * rho
                if by_ends is not None:
                    by_ends += np.outer(
                        [1 - blend, blend], self._sensitivity(psi, tape.pop(), scaled)
                    )
                if by_mean is not None:
                    by_drift += stage.slopes[SLOWEST] * rho
                owed += stage.base * rho
                rho = stage.current * rho + self._rate(-psi, scaled, feeds=False)
                if is_last and by_mean is not None:
                    rho += by_mean / piece.steps
                if is_last and piece.zones:
                    inner = piece.inner()
                    by_base, by_line = self._undo(0 * rho, inner, levels, ends, tape, by_ends, rho)
                    rho = (levels[inner.row] <= BESIDE) * 2 * by_line / inner.steps
                    owed += by_base - rho
            rho = rho + owed
        return rho, by_drift

    def _rate(self, psi: Array, theta: Array, *, feeds: bool = True) -> Array:
        """M⁻¹ (A(ψ) θ + b(ψ))"""
        self._feeds.assign(int(feeds))
        rate = self._solve(self._rate_form, psi, theta)
        self._feeds.assign(1)
        return rate

    def _solve(self, form: Assembler, psi: Array, theta: Array) -> Array:
        self._forms.assign(self._psi, psi)
        self._theta.dat.data_wo.flat = theta
        with form.assemble().dat.vec_ro as weak, self._theta.dat.vec_wo as rate:
            self._inverse_mass.mult(weak, rate)
        return self._theta.dat.data_ro.flatten()

    def _sensitivity(self, psi: Array, theta: Array, rho: Array) -> Array:
        """∂/∂ψ of ρᵀ A(ψ) θ"""
        self._forms.assign(self._psi, psi)
        self._theta.dat.data_wo.flat = theta
        self._rho.dat.data_wo.flat = rho.reshape(-1, len(self._forms.weights)) * self._forms.weights
        return self._forms.pulled_back(self._sensitivity_form.assemble().dat.data_ro)


def _blend(ends: Array, blend: float) -> Array:
    return (1 - blend) * ends[0] + blend * ends[1]
