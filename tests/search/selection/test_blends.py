from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.problem.constraints import Constraints
from stokesmix.search.records import JUDGED, Iterate, Run
from stokesmix.transport.stepping.steppers import Stage
from stokesmix.search.agreement import independent_finds
from stokesmix.search.selection.blends import SPACINGS, Blender
from stokesmix.search.selection.starts import random_starts
from stokesmix.search.selection.survivors import survivors
from stokesmix.search.selection.symmetries import Symmetries
from tests.search.objectives import Function, Job, assert_same_runs

SIZE = 12
STAGES = [Stage(1e-6, 30, 1, keep=4), *[Stage(1e-6, 30, 1, keep=4, blends=12)] * 3]


def wells(tilt=0.1, size=SIZE):
    """Each coefficient has a well near 1, and a deeper one near -1."""
    return Function(
        lambda x: np.sum((x**2 - 1) ** 2 + tilt * x),
        lambda x: 4 * x * (x**2 - 1) + tilt,
        np.eye(size),
    )


def blended(stages=STAGES, seed=1, **options):
    starts, blender = random_starts(8, SIZE, 1.5, seed), Blender(seed, SIZE)
    return Job(stages, starts, ["lbfgs"], lambda _: wells(), blender=blender, **options)


def shallow_wells(run):
    return np.count_nonzero(run.latest.coefficients > 0)


def ended(round_, start, *point, cost=1.0):
    point = np.array(point, dtype=float)
    latest = Iterate(1, point, cost, 0 * point, 0, 0, 1, 1)
    return Run(round_, start, "lbfgs", point, "converged", 1, latest)


def test_blends_get_further_than_as_many_random_starts():
    for seed in range(3):
        starts = random_starts(8 + 3 * 12, SIZE, 1.5, seed)
        plain = Job(STAGES[:1], starts, ["lbfgs"], lambda _: wells())
        assert shallow_wells(blended(seed=seed).best) < shallow_wells(plain.best)


def test_blends_are_numbered_on_from_the_starts_and_follow_the_relayed_runs():
    runs, last = blended().runs, 7
    for index in 1, 2, 3:
        own = [run.start for run in runs if run.round == index]
        assert len(own) == 4 + 12 and max(own[:4]) <= last < own[4]
        assert np.all(np.diff(own[4:]) > 0)
        last = own[-1]


def test_one_long_valley_does_not_crowd_out_the_other_parents():
    angles = [*np.arange(0, 1.9, 0.15), 4.0]  # On the unit circle, 0.15 is 15 % of the size.
    runs = [ended(0, n, np.cos(a), np.sin(a), cost=n) for n, a in enumerate(angles)]
    assert [run.start for run in survivors(runs, 6, spacings=SPACINGS)] == [0, 2, 4, 6, 8, 13]


def test_only_the_drafts_that_begin_best_go_past_their_first_iteration():
    def drafts(**changes):
        stages = [replace(STAGES[0], max_iterations=2), replace(STAGES[1], **changes)]
        return [run for run in blended(stages).runs if run.round == 1][4:]

    begun = sorted(drafts(blends=36, max_iterations=1), key=lambda run: run.latest.cost)
    whole, sifted = drafts(blends=36), drafts(drafts=3)
    going_on = {run.start for run in begun[:12]}
    assert {run.start for run in sifted if run.iterations > 1} == going_on
    assert {run.status for run in sifted if run.start not in going_on} == {"abandoned"}
    for one, other in zip(sifted, whole, strict=True):
        assert (one.latest.cost == other.latest.cost) == (one.start in going_on)


@pytest.mark.parametrize("drafts", [1, 3])
def test_a_search_with_blends_and_a_judge_restarts_to_the_same_bits(drafts):
    stages = [replace(stage, judge=2, drafts=drafts) for stage in STAGES[:2]] + STAGES[2:3]
    whole = blended(stages)
    for share in 0.1, 0.25, 0.35, 0.45, 0.9:
        calls = share * len(whole.calls)
        part = blended(stages, stop_when=lambda job, calls=calls: len(job.calls) > calls)
        assert part.stopped
        assert_same_runs(blended(stages, runs=part.runs).runs, whole.runs)


def test_a_raised_limit_sifts_the_drafts_as_a_fresh_search_does():
    """The start that is in a minimum already leads to the same run under both limits."""
    starts = [np.ones(SIZE), *random_starts(3, SIZE, 1.5, 0)]

    def searched(limit, runs=()):
        stages = [Stage(1e-8, limit, 1, keep=4), Stage(1e-8, 30, 1, blends=4, drafts=3)]
        prepare, blender = lambda index: wells(0.1 * index), Blender(0, SIZE)
        return Job(stages, starts, ["lbfgs"], prepare, blender=blender, runs=runs).runs

    assert_same_runs(searched(4, searched(2)), searched(4))


@pytest.mark.parallel([2, 5])
def test_blends_and_a_judge_do_not_depend_on_the_ranks():
    stages = [replace(stage, judge=2, drafts=3) for stage in STAGES[:2]] + STAGES[2:3]
    assert_same_runs(blended(stages, comm=MPI.COMM_WORLD).runs, blended(stages).runs)


@pytest.mark.parametrize(("judge", "side"), [(None, -1), (1, 1)])
def test_a_judge_relays_the_run_that_is_best_in_its_own_round(judge, side):
    stages, starts = [Stage(1e-8, 50, 1, judge=judge), Stage(1e-8, 0, 1)], np.ones((2, SIZE))
    job = Job(stages, starts * [[1], [-1]], ["lbfgs"], lambda index: wells(0.1 - 0.2 * index))
    assert np.all(np.sign(job.best.origin) == side)
    for run in job.runs[:2] if judge else ():
        assert run.latest.measures[JUDGED] == wells(-0.1).evaluate(run.latest.coefficients)[0]


@pytest.mark.parametrize("segments", [1, 2, 3, 10])
@pytest.mark.parametrize("parents", [1, 3])
def test_a_blend_is_new_and_keeps_each_mode_to_its_own_size(segments, parents):
    sizes, random = np.repeat([1e-3, 50], segments), np.random.default_rng(0)
    relayed = [Run(1, n, "cg", sizes * random.uniform(-1, 1, 2 * segments)) for n in range(parents)]
    for number in range(5, 60):
        blend = Blender(0, segments).blend(number, relayed)
        assert blend.key == (1, number, "cg")
        assert np.all(np.abs(blend.origin) <= 2 * sizes)
        assert not any(np.array_equal(blend.origin, run.origin) for run in relayed)


def test_some_blends_stride_both_ways_along_the_valley_that_a_mirrored_neighbour_shows():
    best, neighbour = Run(1, 0, "lbfgs", np.array([10.0, 0])), ended(0, 1, -10, -1)
    neighbour = replace(neighbour, latest=replace(neighbour.latest, iteration=5))
    blender = Blender(0, 2, Symmetries([np.array([-1, -1])]))
    starts = np.array([blender.blend(n, [best], [neighbour]).origin for n in range(2, 60)])
    strides = starts[starts[:, 0] == 10, 1]
    assert 15 < len(strides) < 45 and strides.min() < 0 < strides.max()
    assert np.all((np.abs(strides) >= 3) & (np.abs(strides) <= 5))


def test_a_start_counts_if_it_or_its_mirror_image_meets_the_best_run_in_any_round():
    first = [ended(0, 0, 1, 0), ended(0, 1, -1.05, 0), ended(0, 2, 0, 1), ended(0, 3, 5, 5)]
    second = [ended(1, 0, 2, 0, cost=0.5), ended(1, 2, 2, 0.1), ended(1, 3, 5, 5)]
    stages = [Stage(0, 1, 1)] * 2
    assert independent_finds(first + second, stages, Blender(0, 2)) == 2
    mirror = Symmetries([np.array([-1, 1])])
    assert independent_finds(first + second, stages, Blender(0, 2, mirror)) == 3
    assert independent_finds(first + second, stages, Blender(0, 2, mirror), range(99)) == 1


def test_a_period_that_begins_elsewhere_is_the_same_minimum():
    points = [1, 2, 3, 4, 5, 6], [3, 1, 2, 6, 4, 5], [3, 1, 2, 4, 5, 6], [6, 1, 2, 3, 4, 5]
    runs, shifts = [ended(0, n, *each, cost=n) for n, each in enumerate(points)], Symmetries((), 3)
    assert [run.start for run in survivors(runs, 4, shifts)] == [0, 2, 3]
    assert independent_finds(runs, [Stage(0, 1, 1)], Blender(0, 3, shifts)) == 2


def test_no_blend_of_a_period_is_only_its_parent_shifted():
    parent, shifts = Run(1, 0, "lbfgs", np.arange(8.0)), Symmetries(phases=4)
    blends = [Blender(0, 4, shifts).blend(number, [parent]).origin for number in range(1, 40)]
    images = {tuple(each) for each in shifts.images(parent.origin)}
    lagged = [each for each in blends if sorted(each) == list(range(8))]
    assert len(lagged) > 10 and images.isdisjoint(map(tuple, blends))


def test_a_splice_is_tried_once_in_a_whole_search():
    relayed = [Run(2, n, "lbfgs", np.array(each)) for n, each in enumerate([[1.0, 2], [-3, 4]])]
    past, blender = [ended(0, 2, 1, 4)], Blender(0, 2)
    drawn = [tuple(blender.blend(number, relayed).origin) for number in range(3, 27)]
    new = [tuple(run.origin) for run in blender.new_blends(24, count(3), relayed, past)]
    assert drawn.count((1, 4)) > 0 and drawn.count((-3, 2)) > 1
    assert (len(set(new)), new.count((1, 4)), new.count((-3, 2))) == (24, 0, 1)


def test_no_blend_of_many_segments_is_a_parent_but_for_a_few():
    parents = np.random.default_rng(0).uniform(-1, 1, (2, 40))
    parents[1, :20] = parents[0, :20]
    relayed, blender = [Run(1, n, "lbfgs", each) for n, each in enumerate(parents)], Blender(0, 40)

    def nearest(runs):
        gaps = ((run.origin - each, run.origin) for run in runs for each in parents)
        return min(np.linalg.norm(gap) / np.linalg.norm(own) for gap, own in gaps if gap.any())

    assert nearest(blender.blend(number, relayed) for number in range(2, 200)) < 0.2
    assert nearest(blender.new_blends(198, count(2), relayed, [])) > 0.25


def test_a_blend_that_differs_from_a_tried_one_only_past_the_bound_is_not_new():
    run, tried = Run(1, 1, "lbfgs", np.array([1.5, 0.5])), [ended(0, 0, 1.2, 0.5)]
    for bound, is_new in (2.0, True), (1.0, False):
        blender = Blender(0, 2, constraints=Constraints(bound))
        assert blender.is_new(run, blender.beginnings(tried)) == is_new


def test_blends_that_fall_back_to_their_one_parent_do_not_count_again():
    runs = [ended(0, 0, 1, 0), *(ended(1, start, 1, 0) for start in range(6))]
    assert independent_finds(runs, [Stage(0, 1, 1)] * 2, Blender(0, 2)) == 1


def test_a_start_that_lies_beside_the_best_one_and_took_no_step_does_not_count():
    runs = [ended(0, n, 1 + n / 100, 0) for n in range(3)]
    runs[2] = replace(runs[2], status="max_iterations", latest=replace(runs[2].latest, iteration=0))
    assert independent_finds(runs, [Stage(0, 1, 1)], Blender(0, 2)) == 2


def test_starts_that_all_come_to_rest_all_count():
    runs = [replace(ended(0, n, 1e-6 * n, -1e-7), origin=np.ones(2)) for n in range(4)]
    assert independent_finds(runs, [Stage(0, 1, 1)], Blender(0, 2)) == 4


def test_a_round_may_try_again_the_first_start_that_an_earlier_one_spoilt():
    stages, starts = [Stage(1e-8, 50, 1), Stage(1e-8, 50, 1, retries_first=True)], [np.ones(SIZE)]
    job = Job(stages, starts, ["lbfgs"], lambda index: wells(-0.1 if index else 3))
    assert [shallow_wells(run) for run in job.runs] == [0, 0, SIZE]
    assert job.best.key == (1, 1, "lbfgs")
    assert independent_finds(job.runs, stages, Blender(0, SIZE)) == 1
