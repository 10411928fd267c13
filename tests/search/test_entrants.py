from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.problem.plan import Plan
from stokesmix.search.agreement import independent_finds
from stokesmix.search.entrants import first_entrants
from tests.search.models import Turns
from tests.search.objectives import Job, Objectives, design_of, round_of, wells

DESIGN = design_of(2, 3, bounds=np.array([np.inf, 2]))
SPREADS = np.repeat([30.0, 2], 3)


def entrants(starts, design=DESIGN, **keys):
    objectives = Objectives(lambda _: wells(design.size), model=Turns(design.segments, (1,)))
    plan = Plan((round_of(0, 0),), starts, **{"range": 30.0} | keys)
    return first_entrants(MPI.COMM_SELF, plan, design, objectives), objectives


def shallow_wells(run):
    return np.count_nonzero(run.latest.coefficients > 0)


@pytest.mark.parametrize("seed", [0, 4, 2**64 - 1])
@pytest.mark.parametrize("given", [None, np.ones(6)], ids=["random", "given"])
def test_unscreened_starts_are_the_seeds_uniform_numbers_and_a_given_one_is_first(seed, given):
    random = np.random.default_rng(seed)
    expected = [random.uniform(-SPREADS, SPREADS, 6) for _ in range(5)]
    expected[0] = expected[0] if given is None else given
    runs, objectives = entrants(5, seed=seed, given=given)
    np.testing.assert_array_equal([run.origin for run in runs], expected)
    assert [run.proposer for run in runs[:2]] == ["random" if given is None else "given", "random"]
    assert not objectives.prepared and not any(run.work for run in runs)


def test_every_start_has_every_method_and_they_share_the_work_of_the_screening():
    runs, objectives = entrants(3, methods=("sd", "cg"), candidates=4)
    assert [run.key for run in runs] == [(0, n, name) for n in range(3) for name in ("sd", "cg")]
    np.testing.assert_equal([run.origin for run in runs[::2]], [run.origin for run in runs[1::2]])
    assert sum(run.work for run in runs) == objectives.made[0].work > 0


def test_a_given_control_that_is_the_only_start_needs_no_screening():
    (run,), objectives = entrants(1, given=np.ones(6), candidates=8, beam=5)
    assert run.proposer == "given" and not objectives.prepared


@pytest.mark.parametrize("segments", [1, 3])
@pytest.mark.parametrize("range_", [0, 1.0])
@pytest.mark.parametrize(("candidates", "beam"), [(1, 0), (2, 0), (1, 2), (2, 2)])
def test_there_are_as_many_starts_as_the_plan_says(segments, range_, candidates, beam):
    for starts in 1, 9:
        keys = {"range": range_, "candidates": candidates, "beam": beam}
        runs, _ = entrants(starts, design_of(2, segments), **keys)
        assert [run.start for run in runs] == list(range(starts))


def test_every_proposer_gets_a_start_and_those_of_the_beams_have_one_ancestor():
    runs, _ = entrants(16, design_of(2, 6), range=1.0, candidates=3, beam=5)
    assert {run.proposer for run in runs} == {"random", "held", "waves", "beam"}
    beams = [run for run in runs if run.proposer == "beam"]
    assert len(beams) > 1 and {run.ancestors for run in beams} == {(beams[0].start,)}
    assert all(run.ancestors == (run.start,) for run in runs if run not in beams)


def test_offspring_are_numbered_on_follow_the_survivors_and_stem_from_their_starts():
    rounds = [round_of(0, 2, keep=3, offspring=count) for count in (0, 4, 4)]
    job = Job(rounds, 6, ["sd", "lbfgs"], lambda _: wells(6), design=DESIGN, range=1.5)
    for index, first in (1, 6), (2, 10):
        survivors, children = job.round(index)[:3], job.round(index)[3:]
        assert len(job.round(index)) == job.plan.runs_in(index)
        assert all(run.start < first for run in survivors)
        assert [run.start for run in children] == list(range(first, first + 4))
        lines = {tuple(sorted({*a.ancestors, *b.ancestors})) for a in survivors for b in survivors}
        assert {run.ancestors for run in children} <= lines
        assert {run.method for run in children} <= {run.method for run in survivors}


def given_job(rounds, objective, **keys):
    design, given = design_of(2, 3), np.ones(6)
    return Job(rounds, 1, ["lbfgs"], objective, design=design, range=1.0, given=given, **keys)


def test_a_round_tries_again_the_given_control_that_an_earlier_one_spoilt():
    rounds = [round_of(1e-8, 50)] * 2
    job = given_job(rounds, lambda index: wells(6, -0.1 if index else 3), repeats_given=True)
    assert [shallow_wells(run) for run in job.runs] == [0, 0, 6]
    assert job.best.key == (1, 1, "lbfgs")
    assert independent_finds(job.runs, design_of(2, 3)) == 1


def test_it_does_so_only_if_asked_and_in_rounds_that_solve_the_problem_itself():
    exact = round_of(0, 0)
    single = replace(exact, level=replace(exact.level, precision="single"))
    rounds = exact, single, replace(exact, weight_factor=2), exact
    for repeats, counts in (True, [1, 1, 1, 2]), (False, [1, 1, 1, 1]):
        job = given_job(rounds, lambda _: wells(6), repeats_given=repeats)
        assert [len(job.round(index)) for index in range(4)] == counts


def test_starts_that_the_budget_makes_the_same_count_as_one():
    runs, _ = entrants(5, design_of(1, 1, budget=0.1), candidates=8)
    signs = [np.sign(run.origin[0]) for run in runs]
    np.testing.assert_allclose(np.abs([run.origin for run in runs]), 0.1)
    assert [run.ancestors for run in runs] == [(signs.index(sign),) for sign in signs]
    assert set(signs) == {-1, 1}
