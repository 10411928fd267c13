"""What a result is worth in a real fluid, if its case leaves the inertia out."""

import math
from dataclasses import replace

from stokesmix.flow.models.inertia_in_depth import inertia_share
from stokesmix.flow.numbers import STOKES_REYNOLDS, flow_numbers, stirring_of
from stokesmix.parallel import from_root
from stokesmix.results.storage.summary import Summary
from stokesmix.workflow.ending.assessment import Assessment
from stokesmix.workflow.ending.examination import Examined
from stokesmix.workflow.ending.publishing import keep
from stokesmix.workflow.job import Job
from stokesmix.workflow.solving.right_flow import MATTERS, Trial, mean_trial, tried_with_inertia

_MUCH = 0.05


def check_inertia(
    job: Job, assessment: Assessment, examined: Examined, known: Trial | None
) -> Summary:
    """With `with_inertia`, which may be `known`. The result is on disk before the work begins."""
    summary, discrete, numerics = examined.summary, examined.discrete, job.case.numerics
    if discrete.level.flow is None:
        return _with(summary, known) if known else summary
    if not (numerics.inertia_check and numerics.verification_points and _is_fast(job, examined)):
        return summary
    if discrete.level.has_inertia:
        return replace(summary, with_inertia={n: summary.on_mesh[n] for n in ("cost", "measure")})
    keep(job, summary)
    job.say("Checking the result with inertia")
    if job.problem.depth and job.problem.varying_modes(examined.coefficients):
        job.warn(from_root(job.comm, lambda: _of_a_changing_drive(examined)))
        return summary
    trials = []
    for problems, own in zip(assessment.scenarios.each, assessment.each, strict=True):
        trial = tried_with_inertia(own.discrete, own.coefficients, problems.prepare, job.comm)
        if isinstance(trial, str):
            job.warn(f"the result is not checked with inertia: {trial}")
            return summary
        trials.append(trial)
    found = mean_trial(trials)
    for warning in found.warnings:
        job.warn(f"in the check with inertia, {warning}")
    if not math.isnan(found.mixing_index):  # An even dye leaves only rounding.
        job.warn(_change(summary, found))
    return _with(summary, found)


def _is_fast(job: Job, examined: Examined) -> bool:
    """A channel's own Reynolds number says nothing of its belts, so their speed counts too."""
    problem, speed = job.problem, examined.top_speed
    stirred, _ = flow_numbers(problem, *stirring_of(problem, examined.discrete.region, speed))
    return max(stirred, examined.summary.reynolds or 0.0) >= STOKES_REYNOLDS


def _of_a_changing_drive(examined: Examined) -> str | None:
    """With a depth it cannot be solved with inertia, so its fastest steady flow stands in."""
    own = examined.discrete
    share = inertia_share(own.problem, own.level, own.triangulation, examined.coefficients)
    if share <= MATTERS:
        return None
    return (
        f"the result has no inertia, which would change the fastest steady flow of its drive by "
        f"{100 * share:.2g} % of its top speed."
    )


def _with(summary: Summary, found: Trial) -> Summary:
    return replace(summary, with_inertia={"cost": found.cost, "measure": found.measure})


def _change(summary: Summary, found: Trial) -> str | None:
    for name, real in ("cost", found.cost), ("measure", found.measure):
        if (own := summary.on_mesh[name]) and abs(change := real / own - 1) > _MUCH:
            return (
                f"with inertia the {name} on the mesh is {real:.4e}, or {100 * abs(change):.0f} % "
                f"{'more' if change > 0 else 'less'}. For a real fluid, search with physics.flow: "
                "navier-stokes."
            )
    return None
