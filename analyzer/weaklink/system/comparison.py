"""The table of system models."""

import math

import numpy as np

from ..chain.fitted import Chain
from ..store.survey import Survey
from . import classic, continuous
from .census import Census
from .choice import Contest
from .composite import FittedComposite
from .effects import Effects
from .results import Component, SystemModel, Timeline


def compare(
    census: Census,
    survey: Survey,
    contest: Contest,
    history: Chain,
    effects: Effects,
    first: Component | None,
    independence: int,
    warnings: list[str],
) -> tuple[list[SystemModel], list[Timeline]]:
    """Each model's reliability, and what it says of fixing the `first` component."""
    model, first_order = effects.model, FittedComposite(contest.first_order)
    facts = classic.Facts(census, history, model, first_order, independence)
    clock = "own time" if facts.is_timed else "visits"
    fixed = np.arange(len(facts.failure)) == (census.plan.symbols[first.name] if first else -1)

    def row(name: str, before: float, after: float, rate: float | None = None, clock: str = clock) -> SystemModel:
        gain, mttf = after - before if first else None, 1 / rate if rate else None
        return SystemModel(name, before, gain, rate, mttf, None if rate is None else clock)

    today = 1 - model.today.unreliability
    rows = [row("composite", today, today + ((first.gain.estimate if first else 0) or 0))]
    chains = {"order 1": first_order}
    if contest.choice.title not in chains:
        chains[contest.choice.title] = model
        spared = fixed[first_order.chain.owner[first_order.source[first_order.faults]]]
        rows.append(row("composite, order 1", today, 1 - first_order.under(~spared).unreliability))
    for name, formula in classic.FORMULAS.items():
        if name in classic.NEED_PATHS and not len(census.paths):
            rows.append(SystemModel(name, None, None, None, None, None))
            continue
        before, after = (min(formula(facts, failure), 1.0) for failure in (facts.failure, facts.failure * ~fixed))
        before, after = (before, after) if first else (1.0, 1.0)  # and not just nearly so
        if name == "kubat" and (arrivals := _arrival_rate(survey)):
            rows.append(row(name, before, after, arrivals * (1 - before), "wall time"))
        else:
            rate = abs(math.log(before)) / facts.run_time if name in classic.GIVE_RATES and before else None
            rows.append(row(name, before, after, rate))

    timelines = []
    for title, its_model in chains.items() if first else ():
        owner, failures = its_model.chain.owner, its_model.unfailing.visits * its_model.failure
        line = continuous.timeline(its_model, facts.time[owner], title, clock) if continuous.fits(its_model) else None
        if line is None:
            why = "its equations did not converge" if continuous.fits(its_model) else "it has too many states"
            warnings.append(f"There is no continuous-time model for the {title} chain: {why}.")
            continue
        before, after = math.exp(-failures.sum()), math.exp(-failures[~fixed[owner]].sum())
        rows.append(
            SystemModel(f"continuous time, {title}", before, after - before, line.steady_rate, line.mttf, clock)
        )
        timelines.append(line)
    return rows, timelines


def _arrival_rate(survey: Survey) -> float | None:
    """Runs a second, from the first to the last. A visit log does not say when its runs were."""
    began = min((entry.first_ns for entry in survey.entries if entry.first_ns is not None), default=None)
    if began is None or survey.has_logs:
        return None
    seconds = (max(entry.last_ns for entry in survey.entries) - began) / 1e9
    return survey.runs / seconds if seconds > 0 else None
