import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.flow.models.velocity_basis import StoredFlow
from tests.meshes import ANNULUS
from tests.problems import discrete_of, relative_difference

INNER, FRICTION = 0.4, 2.0
MODES = "[{name: outer, wall: outer, force: 1}, {name: inner, wall: inner, force: 1}]"


def responses_of(discrete):
    return StoredFlow.from_arrays(discrete.solution).responses


def annulus(folder, size, *overrides):
    (folder / "annulus.geo").write_text(ANNULUS)
    return discrete_of(
        f"domain.mesh={folder / 'annulus.geo'}",
        f"control={{modes: {MODES}, segments: 1}}",
        f"numerics={{mesh_sizes: {size}, storage_interval: 0.1}}",
        f"physics={{friction: {FRICTION}, final_time: 4}}",
        *overrides,
    )


def steady(outer_force, inner_force):
    """a and b of the speed a r + b / r, whose shear stress is −2 b / r²."""
    on_outer = [FRICTION, FRICTION - 2]
    on_inner = [-FRICTION * INNER, -FRICTION / INNER - 2 / INNER**2]
    return np.linalg.solve([on_outer, on_inner], [outer_force, inner_force])


def stream_function(a, b, r):
    return a * (1 - r**2) / 2 - b * np.log(r)


def test_either_wall_drives_its_couette_flow_with_the_flux_between_the_walls(tmp_path):
    for forces, response in zip(np.eye(2), responses_of(annulus(tmp_path, 0.1)), strict=True):
        r, psi = np.hypot(*response.points.T), response.amplitudes[-1] @ response.shapes
        exact, flux = (stream_function(*steady(*forces), at) for at in (r, INNER))
        on_hole = psi[r < INNER + 1e-4]
        print(f"off by {relative_difference(psi, exact):.1e}, flux {on_hole[0] / flux - 1:+.1e}")
        assert np.abs(psi - exact).max() < 1e-3 * np.abs(exact).max()
        assert on_hole == pytest.approx(flux, rel=1e-3)
        assert np.ptp(on_hole) < 1e-12


def test_a_post_between_walls_on_the_axes_drives_a_flow_with_their_symmetry(tmp_path):
    (tmp_path / "post.geo").write_text(
        'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 2, 0.8};\n'
        "Disk(3) = {1.4, 0.4, 0, 0.15};\n"
        "BooleanDifference(5) = {Surface{1}; Delete;}{Surface{3}; Delete;};\n"
    )
    settings = "control={modes: 1, segments: 1}", "numerics={mesh_sizes: 0.16, storage_interval: 1}"
    (response,) = responses_of(discrete_of(f"domain.mesh={tmp_path / 'post.geo'}", *settings))
    psi = response.amplitudes[-1] @ response.shapes
    ends = [psi[np.hypot(*(response.points - [0.5, y]).T).argmin()] for y in (0.25, 0.55)]
    assert ends[0] > 0
    assert ends[0] == pytest.approx(ends[1], rel=0.1)


def test_an_initial_flow_round_a_hole_lasts_under_the_forces_that_balance_it(tmp_path):
    a, b = steady(3, 1)
    flow = f"physics={{initial_flow: 5 - {a / 2}*r^2 - {b}*log(r), final_time: 0.3}}"
    basis = annulus(tmp_path, 0.15, flow).cost_on(MPI.COMM_SELF).flow
    first, *later = basis.stream_function(np.array([3.0, 1.0]))
    assert first.max() == pytest.approx(stream_function(a, b, INNER), rel=1e-3)
    assert max(relative_difference(psi, first) for psi in later) < 1e-3
