"""The mesh's dye takes noise from the walks, and brings them none of its own error."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.sampling.guide import guide_of
from stokesmix.verification.walked_dye import AtOutlets
from stokesmix.verification.walked_measure import walked_measure
from tests.problems import solved
from tests.verification.exact import duct, graetz

SELF, REST = MPI.COMM_SELF, np.zeros(0)


def guided(case, comm=SELF):
    discrete = solved(case)
    cost = discrete.cost_on(comm)
    return discrete, guide_of(discrete.buffered.triangulation, cost, cost.evaluate(REST))


@pytest.fixture(scope="module")
def channel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graetz")
    case, index = graetz(folder, 60, 3, 0.5, mesh_sizes=0.15, verification_points=100_000)
    return *guided(case), (1 - index) / 2


def test_guided_walks_find_the_exact_measure_with_a_fraction_of_the_walks(channel):
    discrete, guide, exact = channel
    plain, found = (
        walked_measure(discrete, REST, exact, 0.5, SELF, guide=each) for each in (None, guide)
    )
    assert abs(found.measure - exact) <= found.error <= 0.5 * 1.7 / 100_000**0.5
    assert found.walks < plain.walks / 3


def test_a_wrong_guide_costs_walks_and_no_accuracy(channel):
    discrete, guide, exact = channel
    noise = np.random.default_rng(0).normal(size=guide.dye.shape).astype(np.float32)
    wrong = replace(guide, dye=3 * guide.dye**2 + 0.1 * noise)
    found = walked_measure(discrete, REST, exact, 0.5, SELF, guide=wrong)
    assert abs(found.measure - exact) <= found.error <= 0.5 * 1.7 / 100_000**0.5


def test_in_a_chip_the_noise_has_no_mean_and_is_most_of_a_walks(tmp_path):
    discrete, guide = guided(duct(tmp_path, 60, 2, 0.5, mesh_sizes=25)[0])
    dye = AtOutlets(discrete, REST, SELF)
    dye.walker.guide = guide
    _, values, noise = dye.sample(200, 50, 0)
    assert abs(noise.mean()) < 3 * noise.std() / noise.size**0.5
    assert (values - noise).var(axis=1).mean() < 0.3 * values.var(axis=1).mean()


@pytest.mark.parallel(2)
def test_the_guide_does_not_depend_on_the_ranks(tmp_path):
    case, _ = graetz(tmp_path, 60, 3, 0.5, mesh_sizes=0.15)
    alone, shared = (guided(case, comm)[1].dye for comm in (SELF, MPI.COMM_WORLD))
    assert shared == pytest.approx(alone, abs=1e-6)
