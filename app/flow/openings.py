"""Inlets and outlets: what flows in, and what lies outside. Imports no Firedrake."""

from dataclasses import dataclass

import numpy as np

from app.case import Case, Formula
from app.case.units.working import metres
from app.case.values.initial_state import tried
from app.common import Array
from app.domain.walls import Walls
from app.flow.wall_laws import Mask, opening_edges, wall_frictions
from app.inputs.refusals import Refusal, describe

_STRAIGHT = 1e-3  # how far an inlet may leave its chord, over that chord's length
_SAMPLES = 64
_JUMP = 0.1  # of the dye's range on an inlet, from one sample to the next


@dataclass(frozen=True, eq=False)
class Openings:
    """In working units. Arrays are indexed by wall edge, and then by quadrature point."""

    inlets: Mask
    outlets: Mask
    profiles: dict[str, Array]
    """By inlet: the speed into the fluid, for a mean of 1."""
    inflow: Array
    """The speed into the fluid with no pulse."""
    dye: Array
    """That lies outside: an inlet's own, and at an outlet the mixed value."""
    volumes: Array
    """That the inlets bring in unit time."""
    mean: float
    deviation: float
    """Of the dye in those volumes."""

    @property
    def volume(self) -> float:
        return float(self.volumes.sum())

    @property
    def edges(self) -> Mask:
        return self.inlets | self.outlets


def openings_of(walls: Walls, case: Case) -> Openings | None:
    if not case.domain.inlets:
        return None
    (inlets, outlets), frictions = opening_edges(walls, case), wall_frictions(walls, case)
    profiles = {name: _developed(name, edges, walls, frictions) for name, edges in inlets.items()}
    inflow, dye, spreads = np.zeros((3, *walls.lengths.shape))
    for name, inlet in case.domain.inlets.items():
        inflow += inlet.speed / metres(case) * profiles[name]
        dye[inlets[name]], spreads[inlets[name]] = _sampled(inlet.scalar, inlets[name], walls)
    volumes = inflow * walls.lengths
    dye[outlets] = mean = np.average(dye, weights=volumes)
    deviation = np.sqrt(np.average((dye - mean) ** 2 + spreads, weights=volumes))
    figures = mean, deviation * (deviation > 1e-9 * abs(mean))
    any_inlet = np.any(list(inlets.values()), axis=0)
    return Openings(any_inlet, outlets, profiles, inflow, dye, volumes, *map(float, figures))


def _sampled(dye: Formula, edges: Mask, walls: Walls) -> tuple[Array, Array]:
    """Its value at each quadrature point of straight edges, and the variance that this hides.

    On an edge where it jumps, a point has the mean over the stretch that it stands for.
    """
    values = tried(dye, np.moveaxis(walls.points[edges], 2, 0))
    lengths, (starts, _, ends) = walls.lengths[edges], walls.curves[edges].swapaxes(0, 1)
    shares = (lengths / lengths.sum(axis=1, keepdims=True))[..., None]
    places = shares.cumsum(axis=1) - shares * (np.arange(_SAMPLES) + 0.5)[::-1] / _SAMPLES
    fine = tried(dye, starts.T[..., None, None] + (ends - starts).T[..., None, None] * places)
    steps = np.abs(np.diff(fine.reshape(len(fine), -1))).max(axis=1, keepdims=True)
    jumps = steps > _JUMP * np.ptp(fine)
    return np.where(jumps, fine.mean(axis=2), values), jumps * fine.var(axis=2)


def _developed(name: str, edges: Mask, walls: Walls, frictions: Array) -> Array:
    """Poiseuille's parabola across each piece, with the slip of the walls at its two ends."""
    profile, before = np.zeros(walls.lengths.shape), np.argsort(walls.successors)
    for piece in walls.stretches(edges):
        start, chord = (
            walls.curves[piece[0], 0],
            walls.curves[piece[-1], 2] - walls.curves[piece[0], 0],
        )
        offsets, width = walls.points[piece] - start, np.linalg.norm(chord)
        if not np.abs(offsets @ [chord[1], -chord[0]]).max() < _STRAIGHT * width**2:
            raise Refusal(
                f"{describe(name)} is not straight, so it has no developed profile. Draw it as a "
                "line across its channel.",
                ("domain", "inlets"),
            )
        # At each end, held · u = free · (the slope of u into the channel, times the width).
        free = 1 / (1 + width * frictions[[before[piece[0]], walls.successors[piece[-1]]]])
        held = 1 - free
        ends = [[held[0], -free[0], 0], [held[1], held[1] + free[1], held[1] + 2 * free[1]]]
        powers = np.linalg.solve([*ends, [1, 1 / 2, 1 / 3]], [0, 0, 1])
        profile[piece] = np.polyval(powers[::-1], offsets @ chord / width**2)
    return profile
