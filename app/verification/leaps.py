"""Carries many points at the price of few.

Over a short time the flow map is smooth. So the nodes of a cubic interpolant are traced, for as
many steps as it stays within the tolerance at three test points in nearly every cell. All other
points then leap over that time at once. Those in a cell that fails its test are traced themselves.
"""

from collections.abc import Callable, Iterable
from ctypes import CDLL

import numpy as np

from stokesmix.common import Array
from stokesmix.domain.triangulation import CUBIC_NODES, Triangulation, quadratic_basis
from stokesmix.verification.located_mesh import POWERS, LocatedMesh, to_monomials

Step = Callable[[Array, Array, bool], None]
"""Moves points and their velocities in place. It is told if they took the step before it too."""

_TESTS = np.array([[1, 1], [6, 1], [1, 6]]) / 8  # near the corners, where the error is largest
_FEWEST_CELLS = 1500
_POINTS_PER_CELL = 25  # at least, or tracing them is as quick
_MOST_FAILURES = 0.02
_MOST_STEPS = 32  # in a leap, whose flows are kept until it ends


def pays(triangulation: Triangulation, points: int) -> bool:
    return points >= _POINTS_PER_CELL * triangulation.cells * 4 ** _refinements(triangulation)


class Leaps:
    def __init__(self, triangulation: Triangulation, library: CDLL, tolerance: float) -> None:
        for _ in range(_refinements(triangulation)):
            triangulation = triangulation.refined()
        self._library, self._tolerance = library, tolerance
        self._mesh = mesh = LocatedMesh(triangulation)
        # Cells that share a node differ on its position by rounding alone.
        nodes = mesh.cubic_nodes.reshape(-1, 2)
        grains = np.round(nodes @ [1, 1j] / (1e-4 * mesh.widths.min()))
        _, first, numbers = np.unique(grains, return_index=True, return_inverse=True)
        self._cell_nodes = numbers.reshape(len(mesh.widths), -1)
        tests = quadratic_basis(_TESTS)[0] @ mesh.outlines
        self._starts = np.vstack([nodes[first], tests.reshape(-1, 2)])
        self._to_monomials = to_monomials(CUBIC_NODES)
        self._to_tests = np.prod(_TESTS[:, None] ** np.array(POWERS), axis=2) @ self._to_monomials

    def carry(self, points: Array, steps: Iterable[Step]) -> None:
        taken: list[Step] = []
        ends, slopes = self._starts.copy(), np.empty_like(self._starts)
        for step in steps:
            before = ends.copy()
            step(ends, slopes, bool(taken))
            if taken and (len(taken) == _MOST_STEPS or self._fails(ends).mean() > _MOST_FAILURES):
                self._leap(points, before, taken)
                taken, ends = [], self._starts.copy()
                step(ends, slopes, False)
            taken.append(step)
        self._leap(points, ends, taken)

    def _fails(self, ends: Array) -> np.ndarray:
        """By cell."""
        misses = self._to_tests @ ends.take(self._cell_nodes, axis=0)
        misses -= ends[-misses.size // 2 :].reshape(misses.shape)
        return np.square(misses).sum(axis=2).max(axis=1) > self._tolerance**2

    def _leap(self, points: Array, ends: Array, steps: list[Step]) -> None:
        maps, stay = self._to_monomials @ ends[self._cell_nodes], np.empty(len(points), dtype=bool)
        self._library.leap(self._mesh.struct, maps, self._fails(ends), len(points), points, stay)
        others = points[stay]
        slopes = np.empty_like(others)
        for number, step in enumerate(steps):
            step(others, slopes, number > 0)
        points[stay] = others


def _refinements(triangulation: Triangulation) -> int:
    return int(max(0, np.ceil(np.log(_FEWEST_CELLS / triangulation.cells) / np.log(4))))
