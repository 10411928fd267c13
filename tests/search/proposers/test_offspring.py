import numpy as np
import pytest

from stokesmix.search.ledger import PARENTS_APART
from stokesmix.search.proposers import mutations, offspring
from stokesmix.search.proposers.offspring import Offspring
from stokesmix.search.records import Run
from tests.search.objectives import Job, design_of, round_of, wells


def bred(design, origins, count, round_=1, seed=0):
    parents = [Run(round_, n, "lbfgs", np.array(each, float)) for n, each in enumerate(origins)]
    return Offspring(design, parents, seed).propose(count)


def controls(*arguments, **options):
    return np.array([each.control for each in bred(*arguments, **options)])


@pytest.fixture
def many_draws(monkeypatch):
    monkeypatch.setattr(offspring, "_MOST_DRAWS", 1000)


@pytest.fixture
def only_splices(monkeypatch):
    monkeypatch.setattr(offspring, "CROSSOVERS", {mutations._spliced: 1})
    monkeypatch.setattr(offspring, "MUTATIONS", {})


def test_offspring_get_further_than_as_many_random_starts():
    def shallow_wells(rounds, starts, seed):
        keys = {"design": design_of(1, 12), "range": 1.5, "seed": seed}
        best = Job(rounds, starts, ["lbfgs"], lambda _: wells(12), **keys).best
        return np.count_nonzero(best.latest.coefficients > 0)

    rounds = [round_of(1e-2, 15, keep=4, offspring=count) for count in (0, 12, 12, 12)]
    for seed in range(3):
        assert shallow_wells(rounds, 8, seed) < shallow_wells(rounds[:1], 8 + 3 * 12, seed)


@pytest.mark.parametrize("segments", [1, 2, 3, 10])
@pytest.mark.parametrize("parents", [1, 3])
def test_a_child_is_new_and_keeps_each_mode_to_its_own_size(segments, parents, many_draws):
    design, random = design_of(2, segments, sizes=np.array([1e-3, 50])), np.random.default_rng(0)
    origins = design.held(design.sizes) * random.uniform(-1, 1, (parents, design.size))
    for child in controls(design, origins, 55):
        assert np.all(np.abs(child) <= 2 * design.held(design.sizes))
        assert not design.is_near(child, origins, PARENTS_APART)


def test_no_child_of_a_period_is_only_its_parent_shifted(many_draws):
    design, parent = design_of(2, 4, is_periodic=True), np.arange(8.0)
    images = set(map(tuple, design.images(parent)))
    assert images.isdisjoint(map(tuple, controls(design, [parent], 40)))


def test_a_parent_at_rest_has_children_all_the_same():
    np.testing.assert_array_equal(controls(design_of(1, 1), [[0]], 3), np.zeros((3, 1)))


def test_either_part_of_a_period_may_be_spliced(only_splices):
    found = controls(design_of(1, 2, is_periodic=True), [[1, 2], [30, 40]], 100)
    pairs = {(one, other) for one in (1, 2) for other in (30, 40)}
    assert set(map(tuple, found)) == pairs | {pair[::-1] for pair in pairs}


def test_a_child_names_the_parents_that_it_has_and_better_ones_have_more(only_splices):
    children = bred(design_of(1, 2), [[3**n, -(3**n)] for n in range(6)], 200)
    starts = np.array([[parent.start for parent in child.parents] for child in children])
    np.testing.assert_array_equal([child.control for child in children], 3**starts * [1, -1])
    counts = np.bincount(starts.ravel())
    assert counts[0] > counts[5] > 0


def test_each_seed_and_each_round_has_children_of_its_own():
    family = design_of(2, 5), np.random.default_rng(0).normal(size=(3, 10)), 9
    np.testing.assert_array_equal(controls(*family), controls(*family))
    for change in {"seed": 1}, {"round_": 2}:
        assert not np.array_equal(controls(*family, **change), controls(*family))
