"""One control in all the scenarios of a case: on the mesh, and then verified."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np

from stokesmix.common import Array
from stokesmix.objective.cost import mixing_index
from stokesmix.objective.scenario_mean import root_mean_square
from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.picture import Picture
from stokesmix.results.storage.summary import Summary
from stokesmix.verification.figures import FIGURES
from stokesmix.verification.verify import Verification
from stokesmix.workflow.ending.examination import Detail, Examined, examine
from stokesmix.workflow.ending.second_opinion import first_opinion, verified
from stokesmix.workflow.solving.scenarios import Scenarios

_MEANS: dict[str, Callable[[Iterable[float]], float]] = {
    f"{name}{error}": fmean if name == "cost" else root_mean_square
    for name in ("cost", "measure", "mix_norm")
    for error in ("", "_error")
}


class Assessment:
    """Collective. The scene, and whatever has no mean, are those of the first scenario."""

    def __init__(
        self,
        scenarios: Scenarios,
        level: Discretisation,
        control: Array,
        detail: Detail = "scene",
        *,
        with_gradient: bool = False,
    ) -> None:
        self.scenarios, self._changes = scenarios, scenarios.job.case.objective.scenarios or ()
        at_rest = [
            {k: v for k, v in e.items() if not k.startswith("control.")} for e in self._changes
        ]
        self._alike = [at_rest.index(each) for each in at_rest] or [0]
        """By scenario: the first that is the same while undriven."""
        self.each: list[Examined] = []
        for index, problems in enumerate(scenarios.each):
            is_new = self._alike[index] == index and detail != "figures"
            own: Detail = detail if not index else "undriven" if is_new else "figures"
            self.each.append(examine(problems, level, control, own, with_gradient=with_gradient))

    def on_mesh(self) -> Summary:
        return self._as_one(self.each).summary

    def at_first_sight(self) -> Summary:
        """Verified well enough to tell if the mesh was fine enough."""
        figures = (e.figures if isinstance(e, Verification) else None for e in self._opinions)
        pairs = zip(self.each, figures, strict=True)
        return self._as_one(
            [replace(e, summary=replace(e.summary, verified=f)) for e, f in pairs]
        ).summary

    def verified(self) -> Examined:
        return self._as_one(list(map(verified, self.scenarios.each, self.each, self._opinions)))

    @cached_property
    def _opinions(self) -> list[Verification | str | None]:
        return list(map(first_opinion, self.scenarios.each, self.each))

    def _as_one(self, each: Sequence[Examined]) -> Examined:
        if not self._changes:
            return each[0]
        summaries, unmixed = [e.summary for e in each], root_mean_square(e.unmixed for e in each)
        gradients = [np.array(list(e.gradient.values())) for e in summaries if e.gradient]
        summary = replace(
            summaries[0],
            on_mesh=_mean([e.on_mesh for e in summaries], unmixed) or {},
            verified=_mean([e.verified for e in summaries], unmixed),
            undriven=_mean([summaries[index].undriven for index in self._alike], unmixed),
            gradient=self.scenarios.job.case.control.table(np.mean(gradients, axis=0))
            if gradients
            else None,
            scenarios=list(map(_described, self._changes, summaries)),
        )
        warnings = (f"in scenario {n}, {w}" for n, e in enumerate(each, 1) for w in e.warnings)
        return replace(each[0], summary=summary, unmixed=unmixed, warnings=tuple(warnings))


def _mean(each: Sequence[Mapping[str, Any] | None], unmixed: float) -> dict[str, Any] | None:
    """Of some figures with their errors. None unless all scenarios have them."""
    if len(known := [figures for figures in each if figures]) < len(each):
        return None
    shared = (name for name in _MEANS if all(name in figures for figures in known))
    mean = {**known[0], **{name: _MEANS[name](e[name] for e in known) for name in shared}}
    mean["mixing_index"] = mixing_index(mean["measure"], unmixed)
    if "measure_error" in mean:
        mean["mixing_index_error"] = 1 - mixing_index(mean["measure_error"], unmixed)
    return mean


def _described(changes: Mapping[str, Any], summary: Summary) -> dict[str, Any]:
    """As one of `scenarios` in summary.json."""
    return {
        "changes": {key: str(v) if isinstance(v, Picture) else v for key, v in changes.items()},
        **summary.best,
        **{f"{name}_error": (summary.verified or {}).get(f"{name}_error") for name in FIGURES},
        "pressure_drop": summary.pressure_drop,
        "on_mesh": summary.on_mesh,
    }
