"""`bench`: times the product beside plain Firedrake. Rank 0 does it alone."""

from stokesmix.case import Physics
from stokesmix.stack.processor import processor
from stokesmix.studies.benchmark.output import Reading, Trial, write_bench
from stokesmix.studies.benchmark.ratios import benchmark
from stokesmix.studies.benchmark.timed_case import benchmark_case
from stokesmix.workflow.job import Job


def bench(job: Job) -> None:
    if job.folder is None:
        return
    case = job.case
    other_control = (
        case.control.coefficients and case.control != benchmark_case(case.numerics).control
    )
    if other_control or case.physics != Physics():
        job.say("bench has its own physics and control. Of the case it reads only `numerics`.")
    job.say(f"Timing on {processor()}. The default meshes take about 15 minutes; keep it idle.")

    measures: list[Reading] = []
    trials: list[Trial] = []
    for result in benchmark(case.numerics):
        if isinstance(result, Trial):
            trials.append(result)
            job.say(str(result))
        else:
            measures.append(result)
            job.say(f"Done: {result.name}")
    write_bench(job.folder, measures, trials)
    job.say("\n".join(["", *map(str, measures), f"Results are in {job.folder.path}"]))
