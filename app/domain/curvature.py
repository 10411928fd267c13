"""Gives a polygonal wall its curvature back, and keeps its true corners.

Slip on a polygon does not tend to slip on the curve that it samples (Babuška's paradox). The circle
through a vertex and its two neighbours gives the curvature there, and each edge bulges as the
circles at its ends do. Edges then meet without a kink, and circles and lines come back exactly.
"""

import numpy as np
from numpy.typing import NDArray

from stokesmix.common import Array, Indices

Flags = NDArray[np.bool_]

_SHARPEST_SMOOTH_TURN = np.radians(55)
"""So a regular hexagon keeps its corners, and a regular heptagon is taken for a circle."""

_SHARPEST_TURN_WITHIN_CURVE = np.radians(89)
_MOST_SHIFT = 1 / 8  # of a midpoint along its edge. At 1/4 the cell would fold.
_SPIKE = 2.5  # A corner has this many times the curvature that its surroundings have.


def rebuilt_midpoints(vertices: Array, edges: Indices, within_curve: Flags) -> Array:
    """The middle of each edge on the curve. The edges form closed loops, head to tail.

    `within_curve` marks the edges that start within one curve of the geometry.
    """
    chords = vertices[edges[:, 1]] - vertices[edges[:, 0]]
    lengths = np.linalg.norm(chords, axis=1)
    after = successors(edges)
    before = np.argsort(after)

    # By edge, at the vertex where it starts.
    turn = turns(chords[before], chords)
    span = np.linalg.norm(chords[before] + chords, axis=1)  # 0 at the tip of a slit
    curvature = np.divide(2 * np.sin(turn), span, out=np.zeros_like(span), where=span > 0)
    smooth = ~_corners(turn, np.abs(curvature), within_curve, before, after)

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

    angles = np.arcsin(np.clip(bend * lengths / 2, -0.7, 0.7))
    # A kink slows the slip, so the two edges at a smooth vertex share out its whole turn.
    together = angles + angles[before]
    fits = smooth & (np.abs(turn - together) < np.abs(together))
    stretch = np.divide(turn, together, out=np.ones_like(turn), where=fits)
    along, outward = _middle(angles * stretch, angles * stretch[after])
    normals = chords[:, ::-1] * [1, -1]
    return vertices[edges].mean(axis=1) + along[:, None] * chords + outward[:, None] * normals


def _middle(first: Array, last: Array) -> tuple[Array, Array]:
    """Of an edge that leaves its chord at these angles, from the chord's middle and in its length.

    It is that of the parabola with those tangents, but lowered so that equal angles give a circle.
    """
    is_bent = np.minimum(np.abs(first), np.abs(last)) > 1e-9
    a, b = (np.tan(np.where(is_bent, angle, 1).clip(-1, 1)) for angle in (first, last))
    along = np.clip((b - a) / (a + b) / 4, -_MOST_SHIFT, _MOST_SHIFT)
    outward = np.tan(np.arctan(2 * a * b / (a + b)) / 2) / 2
    return along * is_bent, outward * is_bent


def successors(edges: Indices) -> Indices:
    """The edge that starts where each one ends."""
    by_start = np.argsort(edges[:, 0])
    return by_start[np.searchsorted(edges[by_start, 0], edges[:, 1])]


def turns(before: Array, after: Array) -> Array:
    """The angles from one direction to the next, positive to the left."""
    cross = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
    return np.arctan2(cross, np.sum(before * after, axis=1))


def _corners(
    turn: Array, curvature: Array, within_curve: Flags, before: Indices, after: Indices
) -> Flags:
    """A sharp turn, or one that stands out: even from another corner one or two edges away."""
    size, sides = np.abs(turn), np.array([before, after])
    beyond = np.array([before[before], after[after]])
    # A converter may put a whole polygon in one curve. Its corners lie beside straight stretches.
    bends_on = size[sides].min(axis=0) > 1e-2 * size
    is_round = within_curve & bends_on & (size < _SHARPEST_TURN_WITHIN_CURVE)
    amid_round = is_round | is_round[sides].all(axis=0)
    sharp = size > np.where(amid_round, _SHARPEST_TURN_WITHIN_CURVE, _SHARPEST_SMOOTH_TURN)

    mild = np.where(sharp, 0, curvature)
    second_largest = np.sort(np.vstack([mild[sides], mild[beyond]]), axis=0)[-2]
    usual = np.minimum(mild[sides].max(axis=0), second_largest)
    # Towards the tip of an ellipse the curvature grows from vertex to vertex.
    growth = (mild[sides] / mild[beyond].clip(min=1e-300)).clip(1, 4).min(axis=0)
    usual = usual * np.where(amid_round, growth, 1)
    return ~is_round & (sharp | ((curvature > _SPIKE * usual) & (size > 1e-7)))
