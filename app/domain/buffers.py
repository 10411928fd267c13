"""Straight pieces of channel beyond the openings, which hold the fluid that will flow back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stokesmix.common import Array, Indices
from stokesmix.domain.triangulation import Triangulation

_STRETCH = 0.8  # A layer gains this share of the first one's length in each width of its buffer.
# The two cells on an edge in one layer. Each corner is 0 or 1 along the edge, and 0 or 1 outward.
_HALVES = np.array([[(1, 0), (0, 0), (0, 1)], [(1, 0), (0, 1), (1, 1)]])


@dataclass(frozen=True)
class Buffer:
    edges: tuple[int, ...]
    """Of the opening, in their order along the wall."""
    length: float

    def halved(self) -> "Buffer":
        """The same on the mesh that has each cell cut in four."""
        return Buffer(tuple(2 * edge + half for edge in self.edges for half in (0, 1)), self.length)


@dataclass(frozen=True, eq=False)
class BufferedMesh:
    triangulation: Triangulation
    """The drawn cells come first. A wall edge keeps its number, at the far end if it is open."""
    buffers: tuple[Buffer, ...]
    edges: Indices
    """By cell of a buffer: the drawn edge that it lies beyond."""
    places: Array
    """By such a cell and corner: the share of the way along that edge, and the distance from it."""

    @property
    def drawn_cells(self) -> int:
        return self.triangulation.cells - len(self.edges)


def with_buffers(drawn: Triangulation, buffers: Sequence[Buffer]) -> BufferedMesh:
    """The mesh with each buffer extruded square to its opening. One may lie over other fluid."""
    mesh = BufferedMesh(drawn, (), np.zeros(0, dtype=int), np.zeros((0, 3, 2)))
    for buffer in buffers:
        mesh = _extruded(mesh, buffer)
    return mesh


def _extruded(before: BufferedMesh, buffer: Buffer) -> BufferedMesh:
    mesh, edges = before.triangulation, np.array(buffer.edges)
    mouth = np.append(mesh.wall_edges[edges, 0], mesh.wall_edges[edges[-1], 1])
    chord = mesh.vertices[mouth[-1]] - mesh.vertices[mouth[0]]
    width = float(np.linalg.norm(chord))
    # Nodes are told apart by their places, so two buffers side by side must not have equal layers.
    depths = _depths(width / len(edges) * (1 + len(before.buffers) / 97), width, buffer.length)
    layers = mesh.vertices[mouth] + depths[1:, None, None] * chord[::-1] * [1, -1] / width
    vertices = np.vstack([mesh.vertices, *layers])
    grid = np.vstack([mouth, np.arange(len(mesh.vertices), len(vertices)).reshape(-1, len(mouth))])

    rows, columns = np.indices((len(layers), len(edges)))[..., None, None]
    along, outward = np.broadcast_arrays(columns + _HALVES[..., 0], rows + _HALVES[..., 1])
    places = np.stack([along - columns, depths[outward]], axis=-1).reshape(-1, 3, 2)

    sides = [np.column_stack([side[:-1], side[1:]]) for side in (grid[:, 0], grid[::-1, -1])]
    wall_edges = np.vstack([mesh.wall_edges, *sides])
    wall_edges[edges] = np.column_stack([grid[-1, :-1], grid[-1, 1:]])
    midpoints = vertices[wall_edges].mean(axis=1)
    kept = np.setdiff1d(np.arange(len(mesh.wall_edges)), edges)
    midpoints[kept] = mesh.wall_midpoints[kept]
    longer = replace(
        mesh,
        vertices=vertices,
        triangles=np.vstack([mesh.triangles, grid[outward, along].reshape(-1, 3)]),
        wall_edges=wall_edges,
        wall_midpoints=midpoints,
        bent_edges=np.vstack([mesh.bent_edges, mesh.wall_edges[edges]]),
        bent_midpoints=np.vstack([mesh.bent_midpoints, mesh.wall_midpoints[edges]]),
    )
    beyond = np.tile(np.repeat(edges, len(_HALVES)), len(layers))
    cells = np.append(before.edges, beyond), np.vstack([before.places, places])
    return BufferedMesh(longer, (*before.buffers, buffer), *cells)


def _depths(first: float, width: float, length: float) -> Array:
    """Where the layers meet. They grow, so the cells of a long buffer go with its logarithm."""
    gain = _STRETCH * first / width
    count = math.ceil(math.log1p(gain * length / first) / math.log1p(gain))
    return np.asarray(first * ((1 + gain) ** np.arange(count + 1) - 1) / gain, dtype=float)
