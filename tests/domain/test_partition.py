from dataclasses import replace

import numpy as np
import pytest

from stokesmix.domain.partition import partition
from tests.problems import disk


def owners_of(mesh, ranks):
    parts = partition(mesh, ranks)
    assert np.array_equal(np.sort(np.concatenate(parts)), np.arange(mesh.cells))
    return np.repeat(np.arange(ranks), list(map(len, parts)))[np.argsort(np.concatenate(parts))]


@pytest.mark.parametrize(("size", "ranks"), [(0.5, 5), (0.1, 64), (0.05, 2), (0.025, 3)])
def test_an_even_mesh_is_cut_into_nearly_equal_parts(size, ranks):
    counts = np.bincount(owners_of(disk(size), ranks), minlength=ranks)
    assert counts == pytest.approx(disk(size).cells / ranks, rel=0.08, abs=2)


def test_the_rank_with_the_smaller_cells_gets_fewer():
    mesh = disk(0.1)
    x, y = mesh.vertices.T
    squeezed = replace(mesh, vertices=np.column_stack([np.where(x > 0, 10 * x, 3 * x), y]))
    owners = owners_of(squeezed, 2)
    leftmost = x[mesh.triangles].mean(axis=1).argmin()
    assert np.mean(owners == owners[leftmost]) < 0.45


def test_no_cut_passes_through_a_knot_of_small_cells():
    mesh = disk(0.05)
    radii = np.linalg.norm(mesh.vertices, axis=1, keepdims=True)
    graded = replace(mesh, vertices=mesh.vertices * (radii / 0.25).clip(max=1) ** 2)
    is_central = radii[mesh.triangles].max(axis=(1, 2)) < 0.15
    assert len(set(owners_of(mesh, 2)[is_central])) == 2
    assert len(set(owners_of(graded, 2)[is_central])) == 1
