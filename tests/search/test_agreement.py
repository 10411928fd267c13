from dataclasses import replace

import numpy as np

from stokesmix.search.agreement import independent_finds
from stokesmix.search.records import Run
from tests.search.objectives import Job, design_of, ended, round_of, wells

PLAIN = design_of(1, 2)


def test_a_start_counts_if_it_or_its_mirror_image_meets_the_best_run_in_any_round():
    first = [ended(0, 0, 1, 0), ended(0, 1, -1.05, 0), ended(0, 2, 0, 1), ended(0, 3, 5, 5)]
    second = [ended(1, 0, 2, 0, cost=0.5), ended(1, 2, 2, 0.1), ended(1, 3, 5, 5)]
    mirrored = design_of(1, 2, mirrors=[np.array([-1, 1])])
    assert independent_finds(first + second, PLAIN) == 2
    assert independent_finds(first + second, mirrored) == 3
    of_one_beam = [replace(run, ancestors=(0,)) for run in first + second]
    assert independent_finds(of_one_beam, mirrored) == 1


def test_a_period_that_begins_elsewhere_is_the_same_minimum():
    points = [1, 2, 3, 4, 5, 6], [3, 1, 2, 6, 4, 5], [3, 1, 2, 4, 5, 6], [6, 1, 2, 3, 4, 5]
    runs = [ended(0, n, *each, cost=n) for n, each in enumerate(points)]
    assert independent_finds(runs, design_of(2, 3, is_periodic=True)) == 2


def test_offspring_that_fall_back_to_their_one_parent_do_not_count_again():
    runs = [ended(0, 0, 1, 0), *(ended(1, start, 1, 0, ancestors=(0,)) for start in range(6))]
    assert independent_finds(runs, PLAIN) == 1


def test_offspring_count_apart_only_if_they_share_no_ancestor():
    starts = [ended(0, n, 3**n, 9) for n in range(4)]

    def finds(*families):
        children = [ended(1, n, 1, 0, ancestors=each) for n, each in enumerate(families, 4)]
        return independent_finds(starts + children, PLAIN)

    assert finds((0, 1), (1, 2)) == 1
    assert finds((0, 1), (2, 3)) == finds((0, 1), (0,), (1,)) == 2


def test_two_methods_from_one_start_count_once():
    run = ended(0, 0, 1, 0)
    assert independent_finds([run, replace(run, method="cg")], PLAIN) == 1


def test_a_start_that_lies_beside_the_best_one_and_took_no_step_does_not_count():
    runs = [ended(0, n, 1 + n / 100, 0) for n in range(3)]
    runs[2] = replace(runs[2], status="max_iterations", latest=replace(runs[2].latest, iteration=0))
    assert independent_finds(runs, PLAIN) == 2


def test_starts_that_all_come_to_rest_all_count():
    runs = [replace(ended(0, n, 1e-6 * n, -1e-7), origin=np.ones(2)) for n in range(4)]
    assert independent_finds(runs, PLAIN) == 4


def test_with_no_cost_nothing_was_found():
    assert independent_finds([Run(0, 0, "lbfgs", np.ones(2), "stalled")], PLAIN) == 0


def test_a_search_counts_the_starts_that_lay_in_the_deepest_well():
    starts = [[-1.2, -0.8], [1.1, -0.9], [-0.8, -1.1], [0.9, 1.2], [-1.1, -1.2]]
    job = Job([round_of(1e-6, 30, keep=2)] * 2, starts, ["lbfgs"], lambda _: wells(2))
    assert independent_finds(job.runs, PLAIN) == 3
