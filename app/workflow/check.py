"""`--check`: what a job would refuse and what it will need. It writes nothing."""

from contextlib import suppress
from pathlib import Path

from app.case import Case
from app.forecast.job_needs import describe_needs
from app.forecast.scales import scales_of
from app.results.storage.folder import require_no_results
from app.workflow.steps.kept_meshes import KeptMeshes
from app.workflow.steps.open_job import stored_work


def check(
    case: Case,
    command: str,
    ranks: int,
    *,
    with_gradient: bool,
    output: Path | None,
    restart: Path | None,
) -> str:
    if restart:
        stored_work(restart, case)
    elif output:
        with suppress(OSError):
            require_no_results(output)
    scales = scales_of(case, KeptMeshes(restart)) if restart else scales_of(case)
    return describe_needs(case, scales, command, ranks, with_gradient=with_gradient)
