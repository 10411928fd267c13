"""Gives a polygonal wall its curvature back, and keeps its true corners.

Slip on a polygon does not tend to slip on the curve that it samples (Babuška's paradox). The circle
through a vertex and its two neighbours gives the curvature there, and each edge bulges as the
circles at its ends do. Circles and straight lines come back exactly.
"""

import numpy as np
from numpy.typing import NDArray

from app.common import Array, Indices

SHARPEST_SMOOTH_TURN = np.radians(55)
"""So a regular hexagon keeps its corners, and a regular heptagon is taken for a circle."""

_SPIKE = 2.5  # A corner has this many times the curvature that its surroundings have.


def rebuilt_midpoints(vertices: Array, edges: Indices) -> Array:
    """The middle of each edge on the curve. The edges form closed loops, head to tail."""
    chords = vertices[edges[:, 1]] - vertices[edges[:, 0]]
    lengths = np.linalg.norm(chords, axis=1)
    after = successors(edges)
    before = np.argsort(after)

    # By edge, at the vertex where it starts.
    turn = turns(chords[before], chords)
    curvature = 2 * np.sin(turn) / np.linalg.norm(chords[before] + chords, axis=1)
    smooth = ~_corners(turn, np.abs(curvature), before, after)

    # Where an arc meets a line, the vertex between them has a curvature that fits neither. So each
    # end counts for less, the more it differs from the vertex beyond it.
    ends = np.arange(len(edges)), after
    changes = [
        np.where(smooth[beyond], curvature[beyond], 0) - curvature[end]
        for end, beyond in zip(ends, (before, after[after]), strict=True)
    ]
    across = np.abs(curvature - curvature[after])
    weights = smooth[list(ends)] / (np.abs(changes) + 1e-3 * across + 1e-9 / lengths) ** 2
    bend = np.sum(weights * curvature[list(ends)], axis=0) / weights.sum(axis=0).clip(min=1e-300)

    sine = np.clip(bend * lengths / 2, -0.5, 0.5)
    sagitta = np.where(np.abs(sine) > 1e-9, np.tan(np.arcsin(sine) / 2) / 2, 0)
    return vertices[edges].mean(axis=1) + sagitta[:, None] * (chords[:, ::-1] * [1, -1])


def successors(edges: Indices) -> Indices:
    """The edge that starts where each one ends."""
    by_start = np.argsort(edges[:, 0])
    return by_start[np.searchsorted(edges[by_start, 0], edges[:, 1])]


def turns(before: Array, after: Array) -> Array:
    """The angles from one direction to the next, positive to the left."""
    cross = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
    return np.arctan2(cross, np.sum(before * after, axis=1))


def _corners(turn: Array, curvature: Array, before: Indices, after: Indices) -> NDArray[np.bool_]:
    """A sharp turn, or one that stands out: even from another corner one or two edges away."""
    sharp = np.abs(turn) > SHARPEST_SMOOTH_TURN
    mild = np.where(sharp, 0, curvature)
    nearby = mild[[before, after, before[before], after[after]]]
    usual = np.minimum(nearby[:2].max(axis=0), np.sort(nearby, axis=0)[-2])
    return sharp | ((curvature > _SPIKE * usual) & (np.abs(turn) > 1e-7))
