import numpy as np
import pytest

from stokesmix.case import load_case
from stokesmix.case.translation import design_of, problem_of
from stokesmix.domain.firedrake_mesh import node_positions
from stokesmix.domain.region import disk_region
from stokesmix.flow.forcing import wall_products
from stokesmix.flow.models.velocity_basis import StoredFlow, VelocityBasis, step_responses
from stokesmix.flow.step_response import Stokes, stream_functions
from stokesmix.flow.stored_times import storage_of
from stokesmix.flow.stream_function import stream_space
from tests.problems import forcing, relative_difference, serial_mesh

MODES = "1", "cos1", "sin3"


def case_of(final_time, segments, *more):
    settings = f"physics.final_time={final_time}", f"control={{modes: [1], segments: {segments}}}"
    return load_case(None, [*settings, *more])


def storage(final_time, segments, interval="null"):
    case = case_of(final_time, segments, f"numerics.storage_interval={interval}")
    return storage_of(problem_of(case), case.levels[0], disk_region())


def stored_intervals(*arguments):
    return storage(*arguments).intervals


def basis_of(segments):
    mesh, times = serial_mesh(0.2), storage(1.0, segments)
    responses = step_responses(mesh, *forcing(0.2, *MODES), Stokes(0.5, 1.0, times.intervals))
    return VelocityBasis(node_positions(stream_space(mesh)), StoredFlow(responses), times)


@pytest.mark.parametrize("segments", [1, 3, 7, 10, 64, 1000])
@pytest.mark.parametrize("final_time", [0.01, 1, 2.5])
def test_every_switch_falls_on_a_stored_time(final_time, segments):
    intervals = stored_intervals(final_time, segments)
    assert intervals % segments == 0
    assert final_time / intervals <= min(0.01, final_time / 100, final_time / segments / 4) * 1.001


@pytest.mark.parametrize(
    ("segments", "interval", "expected"), [(1, 0.01, 100), (3, 0.1, 12), (10, 0.02, 50), (4, 9, 4)]
)
def test_a_chosen_interval_is_shortened_only_to_fit_the_segments(segments, interval, expected):
    assert stored_intervals(1.0, segments, interval) == expected


@pytest.mark.parametrize("segments", [3, 7])
def test_a_segment_is_a_step_up_less_a_later_step_down(segments):
    basis = basis_of(segments)
    intervals = len(basis.timeline.times) - 1
    walls, forces = forcing(0.2, MODES[2])
    (step,) = stream_functions(
        stream_space(serial_mesh(0.2)), walls, Stokes(0.5, 1.0, intervals), forces
    )
    coefficients = np.zeros((3, segments))
    coefficients[2, 1] = 5

    def since(start):
        return step[np.rint(np.maximum(basis.timeline.times - start, 0) * intervals).astype(int)]

    expected = 5 * (since(1 / segments) - since(2 / segments))
    assert relative_difference(basis.stream_function(coefficients), expected) < 1e-7


def test_pull_back_is_the_transpose():
    basis, random = basis_of(3), np.random.default_rng(0)
    coefficients = random.normal(size=9)
    psi = basis.stream_function(coefficients)
    dual = random.normal(size=psi.shape)
    assert basis.pull_back(coefficients, dual) @ coefficients == pytest.approx(
        np.sum(dual * psi), rel=1e-12
    )


def test_the_gram_matrix_is_that_of_fourier_modes_on_equal_segments():
    gram = design_of(case_of(2.0, 4)).gram(wall_products(*forcing(0.1, *MODES)))
    expected = np.diag(np.repeat([2 * np.pi, np.pi, np.pi], 4) / 2)
    assert gram == pytest.approx(expected, abs=1e-5)
