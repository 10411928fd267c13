"""What a result loses if one of its actuators delivers a little less or a little more."""

import numpy as np

from stokesmix.common import Array
from stokesmix.objective.scenario_mean import Cost, guess_of_all
from stokesmix.problem.discretisation import Discretisation
from stokesmix.results.storage.summary import GAIN_ERROR
from stokesmix.workflow.ending.assessment import Assessment
from stokesmix.workflow.solving.many_controls import measure_all


def sensitivity(
    assessment: Assessment, level: Discretisation, control: Array
) -> dict[str, list[float]] | None:
    """By mode: the measure on the mesh with a lower and a higher gain. Collective.

    Only a case with units has it. A drive is linear in its coefficients, so those stand in for the
    gain.
    """
    scenarios, guess = assessment.scenarios, guess_of_all([each.guess for each in assessment.each])
    job, design = scenarios.job, scenarios.job.problem.design
    if not (job.case.domain.unit and design.size):
        return None
    job.say(f"Trying each actuator with its gain {100 * GAIN_ERROR:g} % off")
    errors = np.kron(np.eye(len(design.bounds)), [[-GAIN_ERROR], [GAIN_ERROR]])
    controls = np.array([control.ravel() * design.held(1 + each) for each in errors])
    cost, ranks = (
        scenarios.cost(level, controls, cheaply=True),
        scenarios.most_ranks(level, with_gradient=False),
    )

    def measure(objective: Cost, control: Array) -> float:
        objective.start_from(guess)
        return objective.evaluate(control)[1].get("measure", np.nan)

    found = np.concatenate(list(measure_all(cost, controls, measure, job.comm, ranks)))
    return dict(zip(job.case.control.names, found.reshape(-1, 2).tolist(), strict=True))
