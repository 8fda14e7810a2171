"""Makes a report from a store: counts, chooses a chain, and ranks the components."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from weaklink_agent._components import LEVELS

from ..chain import contest, fitted
from ..chain.fitted import Chain
from ..chain.grams import FIRST_SYMBOL, FOLDS, Grams
from ..errors import WeaklinkError
from ..store.database import reading
from ..store.queries import FailureGroup, Function, Process, Selection
from . import advice, ranking
from .census import MAX_MOVES, MAX_STACKS, Census
from .composite import FittedComposite
from .intervals import Estimate, proportion
from .options import Options
from .results import CallCount, ChainChoice, Defect, Entry, Report, Scope


def assess(store: Path, options: Options) -> Report:
    with reading(store) as connection:
        selection = Selection(connection, options.filter)
        processes, functions = selection.processes(), selection.functions()
        entries, groups = selection.entries(), selection.failure_groups()
        by = _level(options.by, processes)
        warnings = advice.about_recording(selection, processes, functions, entries)
        census = Census(functions, by, options.max_order, {group.example_run for group in groups})
        for batch in selection.batches():
            census.add(batch)

    runs, failed = sum(entry.runs for entry in entries), sum(entry.failed_runs for entry in entries)
    observed = reliability = proportion(failed, runs).complement()
    defects = _defects(groups, census)
    choice, components, transitions = ChainChoice(None, None, 0, None, []), [], []
    if runs:
        chain, first_order, choice = _hold_contest(census, options, warnings)
        model = FittedComposite(chain)
        # Fitted to these runs, any chain gives their reliability back, so it shares their interval.
        low, high = observed.interval
        reliability = Estimate(min(max(1 - model.unreliability, low), high), (low, high))
        components = ranking.rank(census, chain, model, runs, observed, _places(defects, census, functions), warnings)
        transitions = ranking.transitions(first_order, census.names)
        warnings += advice.about_evidence(runs, failed, components)

    first = min((entry.first_ns for entry in entries if entry.first_ns), default=None)
    last = max((entry.last_ns for entry in entries), default=None)
    programs = sorted({process.program for process in processes if process.has_runs and process.program})
    return Report(
        runs=runs,
        failed_runs=failed,
        incomplete_runs=sum(entry.incomplete_runs for entry in entries),
        lost_events=sum(process.lost_events for process in processes),
        observed=observed,
        reliability=reliability,
        ranked_by="gain" if failed else "exposure",
        chain=choice,
        components=components,
        calls=_call_counts(census),
        transitions=transitions,
        entries=[Entry(entry.name, entry.runs, entry.failed_runs) for entry in entries if entry.runs],
        defects=defects,
        scope=Scope(
            programs,
            by,
            options.filter.label,
            options.filter.release,
            _iso(first) if first else None,
            _iso(last) if last else None,
        ),
        warnings=warnings,
    )


def _level(wanted: str | None, processes: list[Process]) -> str:
    levels = {process.level for process in processes if process.has_runs}
    finest_possible = min(levels, key=LEVELS.index, default=wanted or "module")
    if wanted and LEVELS.index(wanted) > LEVELS.index(finest_possible):
        raise WeaklinkError(
            f"These runs were recorded by {finest_possible}, so the calls inside each {finest_possible} are not known. "
            f"Record with `weaklink run --by {wanted}`, into another --store or under a --label."
        )
    return wanted or finest_possible


def _hold_contest(census: Census, options: Options, warnings: list[str]) -> tuple[Chain, Grams, ChainChoice]:
    """Returns the chosen chain, the first-order counts and the table."""
    top = census.components.result()
    by_order = [top.pooled(FOLDS)]
    while by_order[0].order > 1:
        by_order.insert(0, by_order[0].at_order(by_order[0].order - 1))
    chains = [fitted.of_order(grams, by_order[0]) for grams in by_order]
    if len(chains) < options.max_order:
        warnings.append(f"Orders above {len(chains)} were not tried: they have over {MAX_MOVES:,} distinct moves.")
    if census.stacks:
        stack_moves = census.stack_moves.result()
        chains.append(fitted.of_stacks(stack_moves.pooled(FOLDS), census.stacks, census.symbol_of_function))
    else:
        warnings.append(f"The call-stack chain was not tried: there are over {MAX_STACKS:,} distinct stacks.")

    textbook = int((census.calls > 0).sum()) if options.parameter_count == "textbook" else None
    candidates = [contest.score(chain, textbook_components=textbook, evidence=census.evidence) for chain in chains]
    if options.order == "auto":
        chosen = contest.choose(candidates, options.criterion)
        warnings += advice.about_choice(chosen, candidates, options.max_order)
    else:
        asked = [candidate for candidate in candidates if options.order in (candidate.order, candidate.kind)]
        if not asked:
            raise WeaklinkError(
                f"The chain for --order {options.order} is too large to fit on this recording. Use --order auto."
            )
        chosen = asked[0]
    in_groups = top.at_order(chosen.order) if chosen.order else stack_moves
    chain = replace(chains[candidates.index(chosen)], counts=in_groups.counts)
    criterion = options.criterion if options.order == "auto" else None
    return chain, by_order[0], ChainChoice(chosen.kind, chosen.order, chosen.states, criterion, candidates)


def _defects(groups: list[FailureGroup], census: Census) -> list[Defect]:
    together = defaultdict(list)
    for group in groups:
        together[group.defect, census.names[census.symbol_of_function[group.origin_function or 0]]].append(group)
    defects = []
    for (fingerprint, component), parts in together.items():
        latest = max(parts, key=lambda part: part.last_ns)
        example = min(parts, key=lambda part: (part.example_records, part.example_run))
        path, omitted = census.examples[example.example_run]
        defects.append(
            Defect(
                id=fingerprint,
                component=component,
                exception=latest.exception,
                function=latest.function,
                file=latest.file,
                line=latest.line,
                message=example.example_message,
                failures=sum(part.failures for part in parts),
                first_seen=_iso(min(part.first_ns for part in parts)),
                last_seen=_iso(latest.last_ns),
                example_run=example.example_run,
                example_entry=example.example_entry,
                example_path=path,
                example_omitted=omitted,
            )
        )
    return sorted(defects, key=lambda defect: (-defect.failures, defect.component, defect.id))


def _places(
    defects: list[Defect], census: Census, functions: list[Function]
) -> dict[str, tuple[str | None, int | None]]:
    """Where to look in each component: at its worst defect, or else its busiest function."""
    places: dict[str, tuple[str | None, int | None]] = {}
    for function in sorted(functions, key=lambda function: census.calls_of_function[function.function_id]):
        places[census.names[census.symbol_of_function[function.function_id]]] = function.file, function.line
    places.update({defect.component: (defect.file, defect.line) for defect in reversed(defects) if defect.file})
    return places


def _call_counts(census: Census) -> list[CallCount]:
    table = census.calls_between.tocoo()
    counts = [
        CallCount(census.names[caller], census.names[callee], round(count))
        for caller, callee, count in zip(table.row.tolist(), table.col.tolist(), table.data.tolist(), strict=True)
        if count and caller >= FIRST_SYMBOL and caller != census.unattributed
    ]
    return sorted(counts, key=lambda call: (-call.count, call.caller, call.callee))


def _iso(ns: int) -> str:
    return datetime.fromtimestamp(ns / 1e9, UTC).isoformat(timespec="seconds")
