"""All that a results folder of an earlier release needs, as it is opened.

A case that lacks `domain.fluid` gets the value that has its mesh file read as that release did.
Nothing here writes. A folder's files change only where a restart goes on with them.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

import yaml

from stokesmix.case.overrides import Changes
from stokesmix.domain.files.reading import AS_RELEASED
from stokesmix.inputs.refusals import Refusal
from stokesmix.inputs.spelling.numerals import decimal
from stokesmix.inputs.spelling.symbols import likely_reading, literal_reading
from stokesmix.search.records import Run
from stokesmix.verification.figures import FIGURES

# What a release did before it had these keys. A stored case has every key of its release.
_WITHOUT_THE_KEY: dict[str, dict[str, object]] = {
    "domain": {"fluid": AS_RELEASED},
    "search": {"conjugacy": "fletcher-reeves", "abandon_after": 0},
    "numerics": {"stretch": 1},
}
_SEARCH_SECTION = re.compile(r"^search:.*(\n([ #].*)?$)*", re.MULTILINE)
_WITHDRAWN_KEYS = re.compile(r"^ +(drafts|grafts|judge):.*$", re.MULTILINE)


def migrated_case(text: str, name: str) -> tuple[str, list[Changes]]:
    """The text with its lines in their places, and the keys that it lacks."""
    text = _SEARCH_SECTION.sub(lambda section: _WITHDRAWN_KEYS.sub("", section[0]), text)
    lacking = []
    # The reader says what is wrong with a text that is no case.
    with suppress(yaml.YAMLError, ValueError, OverflowError, AttributeError, TypeError):
        for token in reversed(list(yaml.scan(text))):
            if isinstance(token, yaml.ScalarToken) and (old := _as_once_read(token.value)):
                text = text[: token.start_mark.index] + old + text[token.end_mark.index :]
        document = yaml.load(text, yaml.BaseLoader)
        for section, keys in _WITHOUT_THE_KEY.items():
            absent = keys.keys() - (document.get(section) or {}).keys()
            lacking.append(Changes(name, section, {key: keys[key] for key in absent}))
    return text, lacking


def migrated_runs(runs: Sequence[Run]) -> tuple[Run, ...]:
    """Up to 0.2.0 a run had no ancestors. One that began in a later round may stem from any."""
    starts = tuple(dict.fromkeys(run.start for run in runs if run.round == 0))
    own = {start: (start,) for start in starts}
    return tuple(
        _with_migrated_iterate(replace(run, ancestors=run.ancestors or own.get(run.start, starts)))
        for run in runs
    )


def migrated_summary(document: dict[str, Any], blank: dict[str, Any]) -> dict[str, Any]:
    """With all the keys of a `blank` one. Up to 0.2.0 the figures at the top were the mesh's."""
    whole = blank | {"measure": document.get("mix_norm"), "index_of": None} | document
    return whole | {"on_mesh": document.get("on_mesh") or {name: whole[name] for name in FIGURES}}


def migrated_history_row(header: list[str], cells: list[str]) -> list[str]:
    """Up to 0.2.0, a case in scaled numbers with the mix-norm had no `measure` and no index."""
    if "transport_solves" not in header or "mixing_index" in header[:15]:
        return cells
    place = header.index("transport_solves") + 1
    added = ["measure", "mixing_index"] if cells == header else [*cells[6:7], ""]
    return [*cells[:place], *added, *cells[place:]]


def _with_migrated_iterate(run: Run) -> Run:
    """In 0.1.0 the mix-norm was the only measure, and CG did not remember its last gradient.

    With the present one in its place, Polak–Ribière starts afresh. So does L-BFGS, which finds no
    pairs in its old memory.
    """
    if (latest := run.latest) is None:
        return run
    measures, memory = dict(latest.measures), dict(latest.memory)
    if "mix_norm" in measures:
        measures.setdefault("measure", measures["mix_norm"])
    if "gradient_norm_squared" in memory:
        memory.setdefault("gradient", latest.gradient)
    return replace(run, latest=replace(latest, measures=measures, memory=memory))


def _as_once_read(text: str) -> str | None:
    """A quantity in SI units, if its unit meant something else up to 0.2.0, as s/cycle did."""
    number, _, symbol = text.partition(" ")
    with suppress(Refusal):
        value = decimal(number)
        if not (literal := literal_reading(symbol)) or not literal.kind:
            return None
        with suppress(Refusal):
            likely = likely_reading(symbol)
            if likely.factor == literal.factor or likely.kind not in (literal.kind, None):
                return None
        return f"{value * Decimal(repr(literal.factor))} {literal.kind}"
    return None
