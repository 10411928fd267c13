import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.problem.plan import Plan
from stokesmix.search.proposers.choice import proposers_of_offspring, proposers_of_starts
from stokesmix.search.records import Run
from tests.search.models import RANDOM, Turns
from tests.search.objectives import Job, Objectives, design_of, round_of, wells

BOUNDS = np.array([0.3, 20])
shapes = pytest.mark.parametrize(("modes", "segments"), [(1, 1), (2, 1), (1, 2), (2, 5)])


def model_of(modes, segments):
    return Turns(segments, (1,), generators=(RANDOM - RANDOM.swapaxes(1, 2))[:modes])


@shapes
@pytest.mark.parametrize("range_", [None, 0, 1.0])
def test_every_proposal_keeps_to_the_bounds_and_the_sums(modes, segments, range_):
    """But for the sums of the paper's random starts, which their runs take care of."""
    design = design_of(modes, segments, bounds=BOUNDS[:modes], pulses=(0,))
    plan, bounds = Plan((), range=range_, candidates=2, beam=3), design.held(design.bounds)
    objectives = Objectives(None, model=model_of(modes, segments))
    corners = bounds * np.random.default_rng(0).choice([-1, 1], (3, design.size))
    parents = [Run(1, n, "lbfgs", design.constraints.cut(each)) for n, each in enumerate(corners)]
    for proposer in (
        *proposers_of_starts(MPI.COMM_SELF, plan, design, objectives),
        *proposers_of_offspring(plan, design, parents),
    ):
        for control, _ in proposer.propose(12):
            assert control.shape == bounds.shape and np.all(np.abs(control) <= bounds)
            assert proposer.name == "random" or abs(control[:segments].sum()) < 1e-14


@shapes
def test_no_control_that_a_search_evaluates_passes_a_constraint(modes, segments):
    design = design_of(modes, segments, bounds=BOUNDS[:modes], pulses=(0,), budget=0.4)
    job = Job(
        [round_of(0, 0, keep=2), round_of(0, 0, offspring=2)],
        4,
        ["lbfgs"],
        lambda _: wells(design.size),
        design=design,
        model=model_of(modes, segments),
        candidates=3,
        beam=3,
        given=np.arange(1.0, design.size + 1),
        repeats_given=True,
    )
    trials = np.vstack([objective.trials for objective in job.objectives])
    assert np.all(np.abs(trials) <= design.held(design.bounds))
    assert np.abs(trials[:, :segments].sum(axis=1)).max() < 1e-14
    assert np.linalg.norm(trials, axis=1).max() <= 0.4
