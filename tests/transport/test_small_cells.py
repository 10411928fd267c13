"""Diffusion with a series of their own for small cells, against one series for the whole mesh."""

import gc
import weakref

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.domain.firedrake_mesh import curved_mesh
from stokesmix.flow.stream_function import stream_space
from stokesmix.layers import PLANAR, Layers
from stokesmix.transport.cells import cell_outlines
from stokesmix.transport.kernel.backend import KernelBackend
from stokesmix.transport.projection import project
from stokesmix.transport.schemes import scheme_for
from stokesmix.transport.stepping.steppers import MAGNUS
from stokesmix.transport.velocities import Velocities
from tests.meshes import meshed, polygon
from tests.problems import integral, nodal, stripes
from tests.transport.stepping.test_zones import graded

SPREAD = 4.0**-8


def diffusions(stream, degree=2, tolerance=1e-8, layers=PLANAR):
    """The space, the kernel's diffusion and the scheme. Still cells cut the zone and the wall."""
    mesh, velocities = stream.mesh(), Velocities(stream, layers)
    space = fd.FunctionSpace(mesh, "DG", degree, variant="equispaced")
    still = cell_outlines(mesh).mean(axis=1)[:, 0] > 0.4
    kernel = KernelBackend(space, velocities, MAGNUS, "double").diffusion(space, still, tolerance)
    return space, kernel, scheme_for(space, velocities, None, still)


def work(patches):
    return sum(len(each.listed) * np.sqrt(each.fastest_rate) for each in patches)


@pytest.mark.parametrize(
    ("degree", "layers", "tolerance"), [(2, PLANAR, 1e-8), (1, Layers(0.02, 3), 1e-4)]
)
@pytest.mark.parametrize("spread", [SPREAD / 30, SPREAD])
def test_rough_dye_diffuses_as_exactly_as_by_one_series(degree, layers, tolerance, spread):
    space, kernel, scheme = diffusions(graded(0.1), degree, tolerance, layers)
    dye = np.random.default_rng(0).uniform(-1, 1, layers.count * space.dim())
    exact = scheme.form_diffusion(1e-13)(dye, spread)
    assert np.abs(kernel(dye, spread) - exact).max() < 5 * tolerance
    assert work(kernel._patches_up_to(SPREAD)) < work([kernel._whole]) / 2


def test_the_zone_of_a_sliver_reaches_as_far_as_the_dye_that_it_passes_on(tmp_path):
    corners = [(-3, 0), (-2, 0), (-2 + 1e-5, 0), (0, 0), (0, 0.5), (-3, 0.5)]
    mesh = meshed(polygon(tmp_path / "sliver.geo", corners), 0.08)
    space, kernel, scheme = diffusions(stream_space(curved_mesh(mesh, MPI.COMM_SELF)), 1, 1e-4)
    dye = np.random.default_rng(0).uniform(-1, 1, space.dim())
    exact = scheme.form_diffusion(1e-10)(dye, SPREAD)
    assert np.abs(kernel(dye, SPREAD) - exact).max() < 5e-4
    assert work(kernel._patches_up_to(SPREAD)) < work([kernel._whole]) / 10


def test_its_memory_is_free_with_no_collection():
    space, kernel, _ = diffusions(graded(0.1))
    kernel(nodal(stripes, space), SPREAD)
    alive = weakref.ref(kernel)
    gc.disable()
    try:
        del kernel
        assert alive() is None
    finally:
        gc.enable()


def test_it_keeps_the_mean_and_is_its_own_adjoint_at_any_tolerance():
    space, kernel, _ = diffusions(graded(0.1), tolerance=1e-4)
    dyes = np.random.default_rng(0).uniform(0, 1, (2, space.dim()))
    u, v = (fd.Function(space, val=each) for each in dyes)
    later_u, later_v = (fd.Function(space, val=kernel(each, SPREAD)) for each in dyes)
    assert integral(later_u) == pytest.approx(integral(u), rel=1e-12)
    assert integral(later_u * v) == pytest.approx(integral(u * later_v), rel=1e-12)
    assert integral(later_u**2) < integral(u**2)


def test_a_solve_that_overflowed_leaves_nothing_behind():
    space, kernel, _ = diffusions(graded(0.1))
    expected = kernel(dye := nodal(stripes, space), SPREAD)
    kernel(np.full_like(dye, np.nan), SPREAD)
    assert np.array_equal(kernel(dye, SPREAD), expected)


@pytest.mark.parallel([2, 5])
@pytest.mark.parametrize("spread", [SPREAD / 1000, SPREAD])
def test_any_ranks_find_the_same_small_cells(spread):
    """At this tolerance, another zone would change far more than the rounding."""

    def summary(is_shared):
        space, kernel, _ = diffusions(graded(0.1, is_shared), tolerance=1e-4)
        dye = project(lambda x, y: np.sin(900 * x + 700 * y), space)
        dye.dat.data[:] = kernel(dye.dat.data_ro, spread)
        return integral(dye**2)

    assert summary(True) == pytest.approx(summary(False), rel=1e-12)
