"""With diffusion, the verified index against exact ones."""

import numpy as np
import pytest
from mpi4py import MPI

import stokesmix
from stokesmix.verification.walked_measure import walked_measure
from tests.problems import solved
from tests.verification.exact import at_rest, graetz, graetz_index, rotating

pytestmark = pytest.mark.usefixtures("no_figures")

CASES = [
    *((graetz, (10.0**power, 2, 0.5), {}) for power in range(1, 6)),
    *((graetz, (10.0**power, 5, 0.3), {}) for power in range(1, 6)),
    *((graetz, (peclet, 3, 0.3), {"slips": True}) for peclet in (30, 3e4)),
    *((at_rest, (spread, "variance"), {}) for spread in (1e-5, 1e-3, 0.1)),
    (at_rest, (1e-2, "mix-norm"), {}),
    *((rotating, (spread, "variance"), {}) for spread in (3e-4, 3e-3, 0.1)),
    (rotating, (3e-3, "mix-norm"), {}),
]


def miss_and_error(folder, kind, arguments, options):
    folder.mkdir(exist_ok=True)
    case, index = kind(folder, *arguments, **options)
    result = stokesmix.evaluate(case, output=folder / "job", comm=MPI.COMM_SELF)
    miss, error = result.mixing_index - index, result.verified["mixing_index_error"]
    print(
        f"{kind.__name__}{arguments}: {index:.4f}, off by {miss:+.5f} ± {error:.5f} "
        f"({result.verified['method']}), on the mesh {result.on_mesh['mixing_index']:.4f}"
    )
    return abs(miss), error, result


def test_the_series_has_the_limits_that_are_known():
    """Far downstream in plug flow one cosine is left, and a thin layer is an error function."""
    left = np.sqrt(8) / np.pi * np.exp(-(np.pi**2) * 300 / 1000)
    assert graetz_index(1000, 300, 0.5, slips=True) == pytest.approx(1 - left, abs=1e-5)
    lost = 8 * np.sqrt(1.5 * 5e-4 / (2 * np.pi))
    assert graetz_index(1e4, 5, 0.5) == pytest.approx(1 - np.sqrt(1 - lost), abs=2e-4)


@pytest.mark.slow
def test_the_truth_is_within_a_small_stated_error_in_nine_cases_of_ten(tmp_path):
    found = [miss_and_error(tmp_path / str(n), *case)[:2] for n, case in enumerate(CASES)]
    misses, errors = np.transpose(found)
    assert len(CASES) == 20
    assert np.sum(misses <= errors) >= 18
    assert errors.max() <= 0.003


def test_a_layer_far_thinner_than_the_cells_is_seen_by_random_walks(tmp_path):
    miss, error, result = miss_and_error(tmp_path, graetz, (1e5, 2, 0.5), {"mesh_sizes": 0.2})
    assert result.verified["method"] == "random walks"
    assert miss <= error <= 0.003
    assert result.on_mesh["mixing_index"] > 3 * result.mixing_index
    assert result.undriven["mixing_index"] == result.mixing_index


def test_a_resolved_dye_needs_no_walks(tmp_path):
    miss, error, result = miss_and_error(tmp_path, graetz, (30, 2, 0.5), {})
    assert result.verified["method"] == "finer discretisation"
    assert miss <= error <= 0.003


@pytest.mark.parametrize("measure", ["variance", "mix-norm"])
def test_walks_in_a_rigid_rotation_only_diffuse(tmp_path, measure):
    case, index = rotating(tmp_path, 0.01, measure, mesh_sizes=0.12, verification_points=60_000)
    discrete = solved(case)
    unmixed = discrete.cost_on(MPI.COMM_SELF).unmixed
    found = walked_measure(
        discrete, np.array([12.0]), (1 - index) * unmixed, unmixed, MPI.COMM_SELF
    )
    assert abs(1 - found.measure / unmixed - index) <= found.error / unmixed < 0.01


@pytest.mark.parallel(2)
def test_walks_do_not_depend_on_the_ranks(tmp_path):
    case, _ = at_rest(tmp_path, 0.01, "variance", mesh_sizes=0.3, verification_points=5000)
    discrete, world = solved(case), MPI.COMM_WORLD
    alone, shared = (
        walked_measure(discrete, np.ones(1), 0.4, 0.5, c) for c in (MPI.COMM_SELF, world)
    )
    assert alone == shared
