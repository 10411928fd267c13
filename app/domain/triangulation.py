"""A mesh as plain arrays, which any group of ranks can turn into a Firedrake mesh."""

import hashlib
from dataclasses import dataclass

import numpy as np

from app.common import Array, Indices


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Triangles whose edges on the wall are parabolas, each through its two ends and a midpoint."""

    vertices: Array
    triangles: Indices
    wall_edges: Indices
    wall_midpoints: Array

    @property
    def cells(self) -> int:
        return len(self.triangles)

    def wall_curves(self) -> Array:
        """By wall edge: one end, the midpoint and the other end."""
        ends = self.vertices[self.wall_edges]
        return np.stack([ends[:, 0], self.wall_midpoints, ends[:, 1]], axis=1)

    def digest(self) -> str:
        """Identifies the geometry, for results that depend on it."""
        arrays = (self.vertices, self.triangles, self.wall_midpoints)
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def wall_edges(triangles: Indices) -> Indices:
    """The vertex pairs of the edges that belong to one triangle only."""
    edges = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    distinct, counts = np.unique(edges, axis=0, return_counts=True)
    return distinct[counts == 1]
