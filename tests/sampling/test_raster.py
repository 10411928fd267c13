import firedrake as fd
import numpy as np
import pytest

from stokesmix.domain.firedrake_mesh import node_positions
from stokesmix.sampling.raster import Canvas, Raster
from stokesmix.transport.cells import Lagrange
from tests.problems import serial_mesh


@pytest.mark.parametrize("degree", range(5))
def test_the_values_of_the_basis_are_those_of_its_element(degree):
    basis, points = Lagrange(degree), np.random.default_rng(0).random((20, 2)) / 2
    assert basis.values(points) == pytest.approx(basis.tabulate(points)[0], abs=1e-13)


def test_pixels_fill_the_curved_domain_and_hold_the_value_at_their_centres():
    space = fd.FunctionSpace(serial_mesh(0.5), "DG", 2, variant="equispaced")
    canvas = Canvas.around(np.array([[-1.2, -1], [1, 1]]), 110)
    # x and y are quadratic on a curved cell, so the space holds them exactly.
    images = Raster(space, canvas).images(node_positions(space).T)
    inside, radius = np.isfinite(images[0]), np.hypot(*canvas.centres())
    assert canvas.shape == (100, 110)
    assert inside[radius < 0.999].all() and not inside[radius > 1].any()
    assert images[:, inside] == pytest.approx(canvas.centres()[:, inside], abs=1e-6)
