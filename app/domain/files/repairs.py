"""Small changes that make a sound mesh fit to solve on: for slits, and for boundary layers."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stokesmix.common import Indices
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.triangulation import OPPOSITE, QUADRATIC_NODES, Triangulation

_LEAST_JACOBIAN = 0.1  # of a curved cell, relative to the straight one
_MOST_LAYERS = 400
_SLIT_WIDTH = 1e-4  # by which each side gives way, in lengths of its shortest edge


def slit_edges(mesh: Triangulation) -> Indices:
    """The wall edges that lie back to back with another, as a slit's do, open or not."""
    ends = mesh.vertices[mesh.wall_edges]
    reach = 4 * _SLIT_WIDTH * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    distances, _ = nearest(ends.reshape(-1, 4), ends[:, ::-1].reshape(-1, 4))
    return np.flatnonzero(distances < reach)


def with_slits_opened(mesh: Triangulation) -> Triangulation:
    """Parts the two sides of a wall of no thickness by a hair, so that no two nodes coincide."""
    edges = mesh.wall_edges[slit_edges(mesh)]
    if not len(edges):
        return mesh
    chords = mesh.vertices[edges[:, 1]] - mesh.vertices[edges[:, 0]]
    lengths = np.linalg.norm(chords, axis=1, keepdims=True)
    into_fluid = _SLIT_WIDTH / 2 * lengths.min() * chords[:, ::-1] * [-1, 1] / lengths
    # At a tip the two sides cancel.
    shifts = np.zeros_like(mesh.vertices)
    np.add.at(shifts, edges, into_fluid[:, None])
    midpoints = mesh.wall_midpoints + shifts[mesh.wall_edges].mean(axis=1)
    return replace(mesh, vertices=mesh.vertices + shifts, wall_midpoints=midpoints)


def folded_cells(mesh: Triangulation) -> NDArray[np.bool_]:
    straight = np.linalg.det(np.diff(mesh.vertices[mesh.triangles], axis=1))
    return mesh.jacobians(QUADRATIC_NODES).min(axis=1) < _LEAST_JACOBIAN * straight


def unfolded(mesh: Triangulation) -> Triangulation:
    """Hands the wall's curvature on from cell to cell, until one is thick enough to take it."""
    for _ in range(_MOST_LAYERS):
        if not (folded := folded_cells(mesh)).any():
            break
        edges = mesh.triangles[folded][:, OPPOSITE]
        ends = mesh.vertices[edges]
        chords, middles = ends[:, :, 1] - ends[:, :, 0], ends.mean(axis=2)
        bulges = mesh.outlines()[folded, 3:] - middles
        sizes = np.linalg.norm(bulges, axis=2)
        leading = np.arange(len(edges)), sizes.argmax(axis=1)
        # At one curvature, a bulge goes as the square of the length along the curve.
        along = np.einsum("cex,cx->ce", chords, chords[leading])
        shares = (along / along[leading][:, None]) ** 2
        midpoints = middles + shares[..., None] * bulges[leading][:, None]
        # An edge that was bent before keeps its shape.
        bent = mesh.with_bent_edges(
            np.vstack([mesh.bent_edges, edges[shares > 0.1]]),
            np.vstack([mesh.bent_midpoints, midpoints[shares > 0.1]]),
        )
        if len(bent.bent_edges) == len(mesh.bent_edges):
            break
        mesh = bent
    return mesh
