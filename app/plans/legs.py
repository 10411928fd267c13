"""The rounds of a plan: what each is for, and on which level of the ladder it runs."""

from dataclasses import dataclass, replace
from enum import Enum, auto

from stokesmix.case import Round
from stokesmix.case.open_keys import chooses_the_rounds, keys_to_choose
from stokesmix.case.round_keys import DEGREE_KEY, SIZES_KEY
from stokesmix.plans.evidence import Evidence
from stokesmix.plans.ladder import (
    as_early,
    as_last,
    first_level,
    ladder,
    last_level,
    without_inertia,
)


class Purpose(Enum):
    SCREEN = auto()
    """Many random starts, at a larger weight."""
    EASE = auto()
    """The better ones, still on the first level, at a weight nearer the true one."""
    BLEND = auto()
    NARROW = auto()
    """The best few, on a finer level."""
    ADAPT = auto()
    """The best few, once the flow has its inertia."""
    POLISH = auto()
    FINISH = auto()


@dataclass(frozen=True)
class Leg:
    purpose: Purpose
    round: Round
    is_rough: bool = False
    """Whether its plan has many short blends on the first level, for want of work on the second."""


def legs_of(evidence: Evidence, generations: int, *, is_rough: bool = False) -> list[Leg]:
    """`generations` is the number of rounds with blends, if the case leaves that open."""
    case, last = evidence.case, last_level(evidence)
    first = min(first_level(evidence), last)
    polishing = max(first, last - 1)
    narrowing = min(polishing, max(first + 1, last - 2))
    # On the first level blends would fit its diffusion. Where minima differ by factors, no matter.
    blending = first if evidence.mixes_well else min(first + 1, narrowing)
    if is_rough:
        blending, narrowing = first, blending
    indices = {
        Purpose.SCREEN: first,
        Purpose.EASE: first,
        Purpose.BLEND: blending,
        Purpose.NARROW: narrowing,
        Purpose.ADAPT: polishing,
        Purpose.POLISH: polishing,
        Purpose.FINISH: last,
    }
    is_alone = ("search", "starts") not in case.open_keys and case.search.starts == 1
    if not chooses_the_rounds(case):
        purposes = _purposes_of(len(case.rounds))
        if is_alone:
            purposes[:-1] = [Purpose.POLISH] * len(purposes[:-1])
        return [
            _leg(evidence, p, indices[p], r) for p, r in zip(purposes, case.rounds, strict=True)
        ]

    waits = case.rounds[0].has_inertia and evidence.stokes_serves
    if ("search", "blends") not in case.open_keys and not case.search.blends:
        generations = 0
    eases = evidence.has_narrow_minima and not generations
    early = [Purpose.SCREEN, *[Purpose.EASE] * eases, *[Purpose.BLEND] * generations]
    if is_alone:
        early = []
    elif waits:
        early += [Purpose.NARROW, Purpose.ADAPT]
        indices[Purpose.NARROW] = polishing
    else:
        early += [Purpose.NARROW] * (indices[early[-1]] < narrowing < polishing)
    purposes = [*early, Purpose.POLISH, Purpose.FINISH]
    without = purposes.index(Purpose.ADAPT) if Purpose.ADAPT in purposes else 0
    usual = case.rounds[0]
    legs = (
        _leg(evidence, p, indices[p], without_inertia(evidence, usual) if n < without else usual)
        for n, p in enumerate(purposes)
    )
    return [replace(leg, is_rough=is_rough) for leg in legs]


def _purposes_of(rounds: int) -> list[Purpose]:
    """Where the case says how many there are."""
    by_need = [Purpose.FINISH, Purpose.SCREEN, Purpose.POLISH, Purpose.BLEND, Purpose.NARROW]
    chosen = by_need[:rounds] + [Purpose.BLEND] * (rounds - len(by_need))
    return sorted(chosen, key=lambda purpose: purpose.value)


def _leg(evidence: Evidence, purpose: Purpose, index: int, given: Round) -> Leg:
    level, chosen = ladder(evidence)[index], keys_to_choose(evidence.case)
    round_ = replace(
        given,
        mesh_size=(level if SIZES_KEY in chosen else given).mesh_size,
        degree=(level if DEGREE_KEY in chosen else given).degree,
    )
    if purpose is Purpose.FINISH:
        return Leg(purpose, as_last(evidence, round_))
    return Leg(purpose, as_early(evidence, round_, index))
