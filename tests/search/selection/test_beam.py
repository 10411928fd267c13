from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pytest
from mpi4py import MPI
from scipy.linalg import expm
from scipy.optimize import approx_fprime, brentq

from stokesmix.problem.constraints import NONE, Constraints
from stokesmix.search.proposers.beam_search import Beam
from stokesmix.search.selection.starts import starts_by_beam
from stokesmix.search.selection.survivors import is_near
from stokesmix.search.selection.symmetries import NO_SYMMETRIES
from tests.search.objectives import Function

RANDOM = np.random.default_rng(0).normal(size=(2, 12, 12))
FALLING = 1 / np.arange(1.0, 13) ** 3


@dataclass
class Turns:
    """A sketch whose modes turn the dye, among scales that count less and less."""

    segments: int = 5
    shares: tuple = (0.3, 0.2, 0.5)
    weight: float = 1e-4
    generators: np.ndarray = field(default_factory=lambda: RANDOM - RANDOM.swapaxes(1, 2))
    weights: np.ndarray = field(default_factory=lambda: FALLING)
    steps: int = 1000

    @property
    def initial(self):
        return 3 * np.eye(len(self.weights))[0]

    @property
    def gram(self):
        return np.eye(len(self.generators) * self.segments)

    def propagators(self, values):
        return expm(np.multiply.outer(self.shares, np.tensordot(values, self.generators, 1)))

    def cost(self, control):
        dye, echo = self.initial, []
        for values in control.reshape(-1, self.segments).T:
            parts = list(self.propagators(values))
            for matrix in parts[:1] + echo + parts[2:]:
                dye = matrix @ dye
            echo = parts[1:2]
        return (self.weights @ dye**2 + self.weight * control @ control) / 2

    def time_steps(self, controls):
        return self.steps

    def costs_and_slopes(self, controls):
        slopes = [approx_fprime(each, self.cost) for each in controls]
        return np.array([self.cost(each) for each in controls]), np.array(slopes)


def beam_on(sketch, constraints=NONE):
    return Beam(sketch, 20, 0, np.ones(len(sketch.generators)), constraints)


def starts(comm, cost, should_stop=bool, count=3, steps=1000):
    objective, beam = Function(cost, None, np.eye(10)), beam_on(Turns(steps=steps))
    return starts_by_beam(comm, beam, range(count), 4, lambda _: objective, should_stop)


def test_it_finds_the_angle_at_which_a_turn_is_worth_its_effort():
    """The cost is 4.5 cos² c + c²."""
    turn = Turns(1, (1,), 2, np.array([[[0.0, -1], [1, 0]]]), np.array([1.0, 0]))
    (best, *_) = beam_on(turn).proposals([0], 3)[0]
    exact = brentq(lambda c: 2 * c - 4.5 * np.sin(2 * c), 1, 1.5)
    assert abs(best[0]) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("shares", [(1,), (0.3, 0.2, 0.5)])
def test_proposals_differ_come_in_the_order_of_their_cost_and_beat_random_controls(shares):
    sketch = Turns(shares=shares)
    proposals = beam_on(sketch).proposals([0], 8)[0]
    costs = [sketch.cost(each) for each in proposals]
    assert len(costs) == 8 and costs == sorted(costs)
    assert not any(is_near(proposals[n], proposals[:n], NO_SYMMETRIES, [1], 0.3) for n in range(8))
    assert costs[0] < min(map(sketch.cost, np.random.default_rng(0).uniform(-1, 1, (300, 10))))


def test_on_a_sketch_that_holds_the_best_proposal_goes_down_to_the_minimum():
    """Twelve coefficients add up to one angle s, so the least cost is 4.5 cos² s + s² / 12."""
    turns = Turns(3, (1,), 2, np.array([[[0.0, -1], [1, 0]]] * 4), np.array([1.0, 0]))
    angle = brentq(lambda s: s / 6 - 4.5 * np.sin(2 * s), 1, 1.57)
    least = 4.5 * np.cos(angle) ** 2 + angle**2 / 12
    rough, fine = (beam_on(replace(turns, steps=n)).proposals([0], 8)[0][0] for n in (171, 170))
    assert turns.cost(fine) == pytest.approx(least, rel=0.02) and turns.cost(rough) > 1.2 * least


def test_on_a_sketch_that_holds_the_best_quarter_is_dealt_out_and_no_two_starts_share_one():
    sketch = Turns(3, (1,), steps=1)
    dealt = list(chain(*zip(*beam_on(sketch).proposals([0, 1], 8), strict=True)))
    costs = [sketch.cost(each) for each in dealt]
    assert len(costs) == 4 and costs == sorted(costs)
    assert not any(is_near(dealt[n], dealt[:n], NO_SYMMETRIES, [1], 0.3) for n in range(4))


def test_a_range_of_zero_proposes_rest():
    found = Beam(Turns(steps=1), 20, 0, np.zeros(2)).proposals([0], 4)
    np.testing.assert_equal(found, [[np.zeros(10)]])


def test_a_stop_between_two_searches_leaves_no_proposals():
    answers = iter([False, False, True])
    assert beam_on(Turns()).proposals([0, 1], 4, lambda: next(answers)) == [[], []]


def test_a_stop_ends_a_descent_after_its_present_iteration():
    calls = []

    class Counted(Turns):
        def costs_and_slopes(self, controls):
            calls.append(controls)
            return super().costs_and_slopes(controls)

    assert beam_on(Counted(steps=1)).proposals([0], 4, lambda: len(calls) >= 2) == [[]]
    assert len(calls) == 2


@pytest.mark.parametrize(("width", "steps", "wider"), [(5, 1, 20), (300, 1, 1000), (5, 1000, 5)])
def test_on_a_sketch_that_holds_the_given_width_grows_fourfold_after_the_trials(
    width, steps, wider
):
    widths = []

    class Watched(Beam):
        def _search(self, *arguments):
            widths.append(self.width)
            return super()._search(*arguments)

    Watched(Turns(2, (1,), steps=steps), width, 0, np.ones(2)).proposals([0], 1)
    assert widths == [width, width, wider]


@pytest.mark.parametrize("steps", [1, 1000])
def test_proposals_keep_to_the_bounds_and_the_budget(steps):
    bounds, sketch = np.repeat([0.02, 0.5], 5), Turns(shares=(1,), steps=steps)
    beams = beam_on(sketch, Constraints(bounds, 0.2)), beam_on(sketch)
    found, free = (np.array(beam.proposals([0], 8)[0]) for beam in beams)
    assert np.all(np.abs(found) <= bounds) and np.any(np.abs(free) > bounds)
    assert np.linalg.norm(found, axis=1).max() <= 0.2 < np.linalg.norm(free, axis=1).min()


def test_the_units_of_a_mode_and_of_the_dye_do_not_matter():
    sketch, sizes = Turns(weight=0), np.repeat([1, 1024], 5)
    other = replace(sketch, generators=sketch.generators / sizes[::5, None, None])
    scaled = Beam(replace(other, weights=FALLING / 2**40), 20, 0, sizes[::5], sizes=sizes)
    plain, found = (each.proposals([0], 4)[0] for each in (beam_on(sketch), scaled))
    np.testing.assert_allclose(found / sizes, plain)


@pytest.mark.parametrize("steps", [1, 1000])
def test_an_even_dye_still_gets_proposals(steps):
    (found,) = beam_on(Turns(weights=0 * FALLING, weight=0, steps=steps)).proposals([0], 2)
    assert found and np.isfinite(found).all()


def test_the_true_cost_picks_among_a_start_s_proposals():
    proposals = beam_on(Turns()).proposals([0], 4)[0]
    found = starts(MPI.COMM_SELF, lambda x: np.linalg.norm(x - proposals[2]), count=1)
    np.testing.assert_equal(found, {0: proposals[2]})
    assert starts(MPI.COMM_SELF, lambda x: np.inf, count=1) == {}


def test_starts_lie_far_apart_if_they_can_and_else_take_the_cheapest_that_differs():
    class Repeating(Beam):
        def proposals(self, starts, count, should_stop):
            own = {0: [1, 1.1, 1.3, 1.5], 1: [1.1, -1]}
            return [list(np.outer(own.get(start, []), np.ones(10))) for start in starts]

    objective = Function(lambda x: abs(x[0] - 1), None, np.eye(10))
    beam = Repeating(Turns(), 1, 0, np.ones(2))
    found = starts_by_beam(MPI.COMM_SELF, beam, range(4), 5, lambda _: objective, bool)
    assert {start: each[0] for start, each in found.items()} == {0: 1, 1: -1, 2: 1.3}


@pytest.mark.parallel([2, 5])
@pytest.mark.parametrize("steps", [1, 1000])
def test_the_beams_do_not_depend_on_the_ranks_and_one_rank_can_stop_all(steps):
    world, cost = MPI.COMM_WORLD, Turns().cost
    found, alone = (starts(comm, cost, steps=steps) for comm in (world, MPI.COMM_SELF))
    np.testing.assert_equal(found, alone)
    assert starts(world, cost, lambda: world.rank == 1, steps=steps) is None
