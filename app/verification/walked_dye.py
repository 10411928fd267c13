"""Samples of the dye that a measure looks at: at a chamber's end, or as it leaves a channel."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array, Indices
from stokesmix.domain.triangulation import OPPOSITE, determinants
from stokesmix.domain.walls import Walls
from stokesmix.flow.models.backflow import nodes_along
from stokesmix.flow.stored_times import storage_of
from stokesmix.flow.wall_laws import opening_edges
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.parallel import from_root
from stokesmix.timeline import Timeline
from stokesmix.verification.walker import Walker

_FEWEST_TURNS = 64  # in a chamber's time
_FEWEST_PHASES = 32  # in a channel's period
_PARTS = 6  # of an outlet's edge, each with one speed
_SLABS = 16  # of half a depth, likewise
_LONGEST_WALK = 1000  # mean times in the channel. The few that take longer count as mixed.


class Samples(NamedTuple):
    weights: Array
    """By point."""
    dye: Array
    """Less its mean, by point and walk."""
    noise: Array
    """Likewise: that of `Ends`."""


class WalkedDye(Protocol):
    """The square of the measure is the mean of weight · (θ − mean)² over random points."""

    walker: Walker

    def sample(self, points: int, walks: int, seed: int) -> Samples:
        """So many walks from each of so many points."""


class InChamber:
    def __init__(self, discrete: DiscreteProblem, coefficients: Array, comm: MPI.Intracomm) -> None:
        nodes, timeline, psi = _whole_flow(discrete, [coefficients], comm)
        mesh, region = discrete.triangulation, discrete.region
        diffusivity = discrete.problem.diffusivity
        self.walker = Walker(
            mesh, (nodes, psi), diffusivity, region.width, comm, layers=discrete.layers
        )
        self._turns = self.walker.turns(timeline, timeline.times[-1] / _FEWEST_TURNS)
        self._dye = discrete.initial_scalar
        self.mean = float(self._dye(*region.points).mean())
        self._corners = mesh.vertices[mesh.triangles]
        self._areas = np.cumsum(determinants(self._corners[:, 1:] - self._corners[:, :1]))

    def sample(self, points: int, walks: int, seed: int) -> Samples:
        random = np.random.default_rng(seed)
        cells = _stratified(self._areas, points, random)
        places = np.einsum("pk,pkx->px", random.dirichlet(np.ones(3), points), self._corners[cells])
        if self.walker.layered:
            places = np.column_stack([places, random.random(points)])
        starts = places.repeat(walks, axis=0), cells.repeat(walks), 0
        ends = self.walker.ends(starts, self._turns, seed)
        dye = self._dye(*ends.points.T[:2]) - self.mean
        return Samples(np.ones(points), dye.reshape(points, -1), ends.noise.reshape(points, -1))

    def at(self, points: Array, cells: Indices, seed: int) -> Array:
        """The dye at the end of one walk from each point, which lies in or beside that cell."""
        return self._dye(*self.walker.ends((points, cells, 0), self._turns, seed)[0].T[:2])


class AtOutlets:
    """A point is a place on a drawn outlet and a time of the last period, drawn by its flux.

    In a chip, the place has a height.
    """

    def __init__(self, discrete: DiscreteProblem, coefficients: Array, comm: MPI.Intracomm) -> None:
        problem, openings, mesh = (
            discrete.problem,
            discrete.openings,
            discrete.buffered.triangulation,
        )
        assert openings is not None
        controls = [coefficients, *[0 * coefficients] * bool(problem.final_time)]
        nodes, timeline, psi = _whole_flow(discrete, controls, comm)
        self._discrete, self._openings = discrete, openings
        self._walls = walls = Walls(discrete.triangulation)
        self._inlets, self._far_curves = opening_edges(walls, problem)[0], mesh.wall_curves()
        scales = problem.diffusivity, discrete.region.width
        boundary = np.flatnonzero(openings.edges), discrete.far_ends.still
        self.walker = walker = Walker(mesh, (nodes, psi), *scales, comm, *boundary, discrete.layers)

        period = storage_of(problem, discrete.level, discrete.region).period
        turns = walker.turns(timeline, period / _FEWEST_PHASES)
        if not np.ptp(psi, axis=0).any():
            turns = walker.endless_turn(0)
            period = turns["duration"][0]
        self._turns, self._again = turns, 0
        if problem.final_time:  # Before it began, the channel was undriven.
            self._turns = np.append(turns, walker.endless_turn(len(psi) - 1))
            self._again = len(turns)
        residence = (
            Walls(mesh).area / openings.volume / self._turns["duration"][self._again :].mean()
        )
        self._most_turns = len(turns) + math.ceil(_LONGEST_WALK * residence)

        self._edges = np.flatnonzero(openings.outlets)
        on_wall = discrete.triangulation.wall_numbers(discrete.triangulation.triangles[:, OPPOSITE])
        self._cells, corners = np.argwhere(on_wall >= 0)[np.argsort(on_wall[on_wall >= 0])].T
        if walker.layered:
            own = self._cells[self._edges], corners[self._edges]
            outflows = walker.layered.outflows(*own, _PARTS, _SLABS)
        else:
            outflows = _planar_outflows(psi[:, nodes_along(walls, nodes)[self._edges]])[..., None]
        volumes = self._volumes(outflows, turns, period)
        self._shape, self._signs = volumes.shape, np.sign(volumes.ravel())
        self._shares = np.cumsum(np.abs(volumes)) / (period * openings.volume)

    def sample(self, points: int, walks: int, seed: int) -> Samples:
        random = np.random.default_rng(seed)
        drawn = _stratified(self._shares, points, random)
        edges, parts, slabs, turns, ends = np.unravel_index(drawn, self._shape)
        edges = self._edges[edges]
        places = self._on_chords(edges, (parts + random.random(points)) / _PARTS)
        if self.walker.layered:
            places = np.column_stack([places, (slabs + random.random(points)) / _SLABS])
        starts = (
            places.repeat(walks, 0),
            self._cells[edges].repeat(walks),
            (turns + ends).repeat(walks),
        )
        where, exits, noise = self.walker.ends(
            starts, self._turns, seed, self._again, self._most_turns
        )
        weights, dye = self._shares[-1] * self._signs[drawn], self._brought(where[:, :2], exits)
        return Samples(weights, dye.reshape(points, -1), noise.reshape(points, -1))

    def _volumes(self, outflows: Array, turns: np.ndarray, period: float) -> Array:
        """That leave, by edge, part of it, slab, turn of the last period, and end of the turn."""
        durations = np.diff(np.cumsum(turns["duration"]).clip(max=period), prepend=0)
        turns, durations = turns[durations > 0], durations[durations > 0]
        blends = np.stack([1 - turns["blends"], turns["blends"]], axis=-1)
        volumes = np.einsum("t,tsr,trepz->epzts", durations / 2, blends, outflows[turns["rows"]])
        is_buffered = self._discrete.far_ends.is_buffered[self._edges, None, None, None, None]
        return np.where(is_buffered, volumes, volumes.clip(min=0))

    def _brought(self, where: Array, exits: Indices) -> Array:
        """The dye less its mean, that comes in at the far ends of those edges."""
        deviations = np.zeros(len(exits))
        for name, inlet in self._discrete.problem.inlets.items():
            own = (exits >= 0) & self._inlets[name][exits] & bool(inlet.speed)
            start, _, end = self._far_curves[exits[own]].swapaxes(0, 1)
            fractions = np.sum((where[own] - start) * (end - start), axis=1)
            fractions /= np.sum((end - start) ** 2, axis=1)
            dye = inlet.scalar(*self._on_chords(exits[own], fractions.clip(0, 1)).T)
            deviations[own] = dye - self._openings.mean
        return deviations

    def _on_chords(self, edges: Indices, fractions: Array) -> Array:
        start, _, end = self._walls.curves[edges].swapaxes(0, 1)
        return start + fractions[:, None] * (end - start)


def _planar_outflows(on_edges: Array) -> Array:
    """From ψ at the four nodes of an edge to the volume that leaves each part in unit time."""
    nodes, cuts = (np.vander(np.linspace(0, 1, count), 4).T for count in (4, _PARTS + 1))
    return np.diff(on_edges @ np.linalg.solve(nodes, cuts))


def _whole_flow(
    discrete: DiscreteProblem, controls: list[Array], comm: MPI.Intracomm
) -> tuple[Array, Timeline, Array]:
    """Its nodes, its timeline, and the first control's rows with the first row of each other's."""

    def solve() -> tuple[Array, Timeline, Array]:
        nodes, flow = discrete.whole_flow()
        first, *others = (flow.stream_function(control) for control in controls)
        return nodes, flow.timeline, np.vstack([first, *(each[:1] for each in others)])

    return from_root(comm, solve)


def _stratified(sums: Array, count: int, random: np.random.Generator) -> Indices:
    """Items in proportion to their shares, one from each equal part of their running `sums`."""
    return np.searchsorted(sums, sums[-1] * (np.arange(count) + random.random(count)) / count)
