"""`--check`: what a job would refuse and what it will need. It writes nothing."""

from contextlib import suppress
from pathlib import Path
from textwrap import indent

from stokesmix.case import Case
from stokesmix.case.dump import dump_plan
from stokesmix.results.storage.folder import require_no_results
from stokesmix.workflow.checks.enough_memory import require_enough_memory
from stokesmix.workflow.checks.job_needs import as_guessed, describe_needs
from stokesmix.workflow.open_job import stored_work
from stokesmix.workflow.solving.kept_meshes import KeptMeshes, scales_in


def check(
    case: Case,
    command: str,
    ranks: int,
    *,
    with_gradient: bool,
    output: Path | None,
    restart: Path | None,
    nodes: int = 1,
) -> str:
    asked, command = case, command if case.control.modes else "evaluate"
    if restart:
        _, case, _ = stored_work(restart, asked)
    elif output:
        with suppress(OSError):
            require_no_results(output)
    scales = scales_in(asked, KeptMeshes(restart)) if restart else scales_in(asked)
    require_enough_memory(case, scales, command, ranks, nodes)
    if command != "optimize" or not asked.open_keys:
        return describe_needs(case, scales, command, ranks, with_gradient=with_gradient)
    when = "stands for these keys"
    if case.open_keys:
        case, when = as_guessed(asked, scales), f"{when}, before its probes"
    needs = describe_needs(case, scales, command, ranks, with_gradient=with_gradient)
    keys = indent(dump_plan(asked, case), "  ").rstrip()
    needs += (
        "\nIf its last mesh proves too coarse, the plan adds a round that may take as long again."
    )
    return f"{needs}\n\nThe plan {asked.search.plan} {when}:\n{keys}"
