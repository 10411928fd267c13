"""A small linear model of a chamber, in which a segment of the schedule is a product of matrices.

The dye is θ = Σ aⱼ φⱼ, in the first eigenfunctions of the Laplacian. A stream function ψ gives
da/dt = (A − κ Λ) a, with the skew matrix Aⱼₖ = −∫ φⱼ u·∇φₖ. It only proposes controls.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake import grad, inner
from scipy.linalg import expm
from scipy.sparse import csr_array
from scipy.sparse.linalg import eigsh

from stokesmix.common import Array
from stokesmix.flow.models.protocol import FlowModel
from stokesmix.objective.cost import MixingCost
from stokesmix.objective.initial_condition import GivenDye
from stokesmix.objective.measures.final_time import AtFinalTime
from stokesmix.stack.matrices import as_sparse

_EIGENFUNCTIONS, _DEGREE = 160, 3
_NODES_FOR_EACH = 4
# A run tunes the largest scales away with slight changes, so they count no more than this one.
_LARGEST_SCALE = 8
_DAMPING = 0.1  # of the finest scale, beside its stirring. Else the dye would come back from there.
_NO_MEMORY = 0.02  # of a segment's flow, that comes after its end
_LATEST_ECHO = 0.6  # of a segment
_MILD = 1e3  # The powers of an exponent with a larger norm may overflow in single precision.
_NEGLIGIBLE = 1e-12  # Products of smaller entries would be denormal numbers, which are slow.


@dataclass(frozen=True, eq=False)
class SpectralModel:
    """The `ReducedModel` of the search."""

    initial: Array
    weights: Array
    gram: Array
    weight: float
    stirring: Array
    """By part and mode: A, integrated over that part's time for a unit coefficient."""
    diffusion: Array
    """By part: κ Λ, times its duration."""
    damping: Array

    def propagators(self, values: Array) -> Array:
        exponents = np.tensordot(values, self.stirring, (0, 1))
        decays = np.vstack([self._decays(part, values[None]) for part in range(len(exponents))])
        exponents -= decays[:, :, None] * np.eye(len(self.initial))
        is_mild = np.abs(exponents).sum(axis=1).max() < _MILD
        matrices: Array = expm(exponents.astype(np.float32) if is_mild else exponents)
        matrices[np.abs(matrices) < _NEGLIGIBLE] = 0
        return matrices.astype(np.float32)

    def _decays(self, part: int, values: Array) -> Array:
        """For the values in each row."""
        squares = np.sum(values @ self._fine_stirring[part] * values, axis=1)
        decays: Array = self.diffusion[part] + np.outer(np.sqrt(np.abs(squares)), self.damping)
        return decays

    @cached_property
    def _fine_stirring(self) -> Array:
        """By part: the quadratic form in the values for the mean square rate of the finer half."""
        fine = self.stirring[:, :, len(self.initial) // 2 :]
        form: Array = np.einsum("pmij,pnij->pmn", fine, fine) / fine.shape[2]
        return form


def reduced_model_of(cost: MixingCost, segments: int) -> SpectralModel:
    """Of a cost on one rank. It leaves out inertia and the initial flow."""
    assert isinstance(cost.start, GivenDye) and isinstance(cost.measure, AtFinalTime)
    transport = cost.transport
    space = fd.FunctionSpace(transport.space.mesh(), "CG", _DEGREE)
    theta, phi, psi = (
        fd.TrialFunction(space),
        fd.TestFunction(space),
        fd.Function(transport.stream_space),
    )
    dx = fd.dx(degree=2 * _DEGREE + 2)
    stiffness, mass = _matrix(inner(grad(theta), grad(phi)) * dx), _matrix(theta * phi * dx)
    eigenvalues, basis = _eigenfunctions(stiffness, mass)
    advection = phi * (psi.dx(0) * theta.dx(1) - psi.dx(1) * theta.dx(0)) * dx

    def stirring_by(stream_function: Array) -> Array:
        psi.dat.data_wo[:] = stream_function
        matrix: Array = basis.T @ (_matrix(advection) @ basis)
        return (matrix - matrix.T) / 2

    flows, durations = _parts(cost.flow, len(cost.gram), segments)
    largest = min(_LARGEST_SCALE, len(eigenvalues) - 1)
    scalar = fd.Function(transport.space).interpolate(fd.Function(space, val=basis[:, largest]))
    fineness = np.maximum(1, eigenvalues / eigenvalues[largest])
    return SpectralModel(
        initial=basis.T @ fd.assemble(transport.function(cost.start.values) * phi * dx).dat.data_ro,
        weights=cost.measure.norm.of_scalar(scalar) ** 2 / fineness,
        gram=cost.gram,
        weight=cost.weight,
        stirring=np.array([[stirring_by(flow) for flow in part] for part in flows]),
        diffusion=np.outer(durations, transport.diffusivity * eigenvalues),
        damping=_DAMPING * (eigenvalues / eigenvalues[-1]) ** 4,
    )


def _matrix(form: fd.Form) -> csr_array:
    return as_sparse(fd.assemble(form).petscmat)


def _eigenfunctions(stiffness: csr_array, mass: csr_array) -> tuple[Array, Array]:
    """From the least eigenvalue, less the constant, which no flow changes."""
    size = mass.shape[0]
    count = max(2, min(_EIGENFUNCTIONS, size // _NODES_FOR_EACH))
    start = np.random.default_rng(0).uniform(-1, 1, size)
    values, vectors = eigsh(stiffness, count + 1, mass, sigma=-1 / mass.sum(), v0=start)
    order = np.argsort(values)[1:]
    return values[order], vectors[:, order]


def _parts(flow: FlowModel, size: int, segments: int) -> tuple[Array, Array]:
    """∫ ψ dt of a unit coefficient by part, mode and node, and how long each part diffuses.

    The echo is all the flow that comes after the segment's end. It acts at its own mean time.
    """
    times, rows = flow.timeline.times, flow.timeline.rows
    length = times[-1] / segments

    def pulses() -> Iterator[Array]:
        """One mode at a time, as each is as large as the whole flow."""
        return (flow.variation(0 * unit, unit) for unit in np.eye(size)[::segments])

    def within(start: float, end: float) -> Array:
        return np.diff(times.clip(start, end))

    def integrals(*parts: Array) -> Array:
        by_row = np.array([np.bincount(rows.ravel(), part.repeat(2) / 2) for part in parts])
        return np.stack([by_row @ pulse for pulse in pulses()], axis=1)

    whole, echo = within(0, times[-1]), within(length, times[-1])
    by_mode = (np.linalg.norm(pulse, axis=1)[rows].mean(axis=1) for pulse in pulses())
    sizes = np.sum([own / (own @ whole or 1) for own in by_mode], axis=0)
    if sizes @ echo <= _NO_MEMORY * (sizes @ whole):
        return integrals(whole), np.array([length])
    delay = np.average((times[1:] + times[:-1]) / 2 - length, weights=sizes * echo)
    cut = min(float(delay), _LATEST_ECHO * length)
    return integrals(within(0, cut), echo, within(cut, length)), np.array([cut, 0, length - cut])
