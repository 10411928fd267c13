"""`reproduce`: runs the studies that a folder does not hold yet."""

import importlib
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path

from mpi4py import MPI

from stokesmix.parallel import from_root
from stokesmix.results.storage.folder import STUDY_PAGE, STUDY_RECORD, ResultsFolder
from stokesmix.stack.processor import processor
from stokesmix.stopping import Stopped
from stokesmix.studies.catalogue import OF_THE_PAPER, STUDIES, Effort
from stokesmix.studies.findings import Findings, markdown, write_findings
from stokesmix.studies.lab import Lab
from stokesmix.workflow.job import say, warn


def reproduce(
    names: Sequence[str],
    effort: Effort,
    output: Path | None,
    comm: MPI.Intracomm,
    should_stop: Callable[[], bool],
) -> bool:
    """Whether all are finished. A study that was stopped goes on where it was."""
    claims: list[ResultsFolder] = []

    def claim() -> Path:
        claims.append(ResultsFolder.claim(output))
        warn(claims[0].warning)
        return claims[0].path

    root = from_root(comm, claim)
    try:
        for name in names:
            path = root / (name if effort == "default" else f"{name}-{effort}")
            if from_root(comm, (path / STUDY_RECORD).exists):
                say(comm, f"{name} is finished already: {path / STUDY_PAGE}")
                continue
            say(comm, f"\n{name}: {STUDIES[name]}")
            package = "paper" if name in OF_THE_PAPER else "beyond"
            lab = Lab(path, effort, comm, should_stop, of_the_paper=name in OF_THE_PAPER)
            module = importlib.import_module(
                f"stokesmix.studies.{package}.{name.replace('-', '_')}"
            )
            findings = module.study(lab)
            if comm.rank == 0:
                say(comm, _publish(name, lab, findings))
    except Stopped:
        say(comm, f"Stopped. To go on, run the same command with --output {shlex.quote(str(root))}")
        return False
    finally:
        for folder in claims:
            folder.close()
    return True


def _publish(name: str, lab: Lab, findings: Findings) -> str:
    """Writes the study's files, and returns what to print."""
    ranks, seconds = lab.comm.size, lab.seconds()
    took = f"It took {seconds / 60:.1f} min on {ranks} rank(s) of this processor: {processor()}."
    notes = [lab.departures(), *findings.notes, took]
    record: dict[str, str | float] = {"effort": lab.effort, "seconds": seconds, "ranks": ranks}
    noted = Findings(findings.tables, findings.figures, [note for note in notes if note])
    write_findings(lab.path, STUDIES[name], noted, record)
    tables = [f"{table.title}\n{markdown(table)}" for table in findings.tables]
    plain = "\n\n".join([*tables, *noted.notes]).replace("**", "").replace("<br>", "; ")
    return f"\n{plain}\nThe tables and figures are in {lab.path / STUDY_PAGE}"
