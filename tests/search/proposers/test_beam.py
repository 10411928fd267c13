from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from scipy.optimize import brentq

from stokesmix.search.proposers import beam, beam_search
from stokesmix.search.proposers.beam import BeamStarts
from stokesmix.search.proposers.beam_search import BeamSearch
from stokesmix.stopping import Stopped, heeding
from tests.search.models import FALLING, Turns
from tests.search.objectives import after, design_of

QUARTER_TURN = np.array([[0.0, -1], [1, 0]])


def found_on(model, searches=1, spreads=1.0, seed=0, width=20, **fields):
    design = design_of(len(model.generators), model.segments, **fields)
    search = BeamSearch(model, design, spreads * np.ones(len(model.generators)), width)
    return np.array(search.controls(searches, np.random.default_rng(seed)))


def are_distinct(controls, model):
    design = design_of(len(model.generators), model.segments)
    apart = beam_search._APART
    return not any(design.is_near(each, controls[:n], apart) for n, each in enumerate(controls))


def test_it_finds_the_angle_at_which_a_turn_is_worth_its_effort():
    """The cost is 4.5 cos² c + c². The actions of any one search are a coarse sample."""
    turn = Turns(1, (1,), 2, np.array([QUARTER_TURN]), np.array([1.0, 0]))
    exact = brentq(lambda c: 2 * c - 4.5 * np.sin(2 * c), 1, 1.5)
    (best,) = min((found_on(turn, spreads=1.5, seed=n)[0] for n in range(6)), key=turn.cost)
    assert abs(best) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("shares", [(1,), (0.3, 0.2, 0.5)])
def test_controls_differ_come_in_the_order_of_their_cost_and_beat_random_ones(shares):
    model = Turns(shares=shares)
    found = found_on(model)
    costs = [model.cost(each) for each in found]
    assert len(costs) > 1 and costs == sorted(costs) and are_distinct(found, model)
    assert costs[0] < min(map(model.cost, np.random.default_rng(0).uniform(-1, 1, (300, 10))))


def test_the_controls_of_all_searches_differ():
    model = Turns(3, (1,))
    found = found_on(model, searches=2)
    assert len(found) > len(found_on(model)) and are_distinct(found, model)


def test_a_range_of_zero_gives_rest():
    np.testing.assert_equal(found_on(Turns(), 2, spreads=0), [np.zeros(10)])


def test_a_stop_is_heeded_between_two_searches():
    with heeding(after(beam_search._TRIALS + 1)), pytest.raises(Stopped):
        found_on(Turns(), searches=2)


def test_controls_keep_to_the_bounds_and_the_budget():
    bounds, model = np.array([0.02, 0.5]), Turns(3, (1,))
    found, free = found_on(model, bounds=bounds, budget=0.2), found_on(model)
    assert np.all(np.abs(found) <= bounds.repeat(3)) and np.any(np.abs(free) > bounds.repeat(3))
    assert np.linalg.norm(found, axis=1).max() <= 0.2 < np.linalg.norm(free, axis=1).min()


def test_the_units_of_a_mode_and_of_the_dye_do_not_matter():
    model, sizes = Turns(weight=0), np.array([1.0, 1024])
    generators = model.generators / sizes[:, None, None]
    other = replace(model, generators=generators, weights=FALLING / 2**40)
    found = found_on(other, spreads=sizes, sizes=sizes)
    np.testing.assert_allclose(found / sizes.repeat(5), found_on(model))


def test_an_even_dye_still_gets_controls():
    found = found_on(Turns(2, (1,), weights=0 * FALLING, weight=0))
    assert len(found) and np.isfinite(found).all()


@pytest.mark.parallel([2, 3, 5])
def test_the_beams_do_not_depend_on_the_ranks_and_one_rank_can_stop_all(monkeypatch):
    monkeypatch.setattr(beam, "_SEARCHES", 1)
    monkeypatch.setattr(beam, "_SEARCHES_PER_BATCH", 1)
    world, model = MPI.COMM_WORLD, Turns(2, (1,))

    def proposed(comm):
        proposer = BeamStarts(design_of(2, 2), np.ones(2), 0, 5, lambda: model, comm)
        return [each.control for each in proposer.propose(9)]

    together = proposed(world)
    with heeding(lambda: world.rank == 1), pytest.raises(Stopped):
        proposed(world)
    np.testing.assert_equal(together, proposed(MPI.COMM_SELF))
