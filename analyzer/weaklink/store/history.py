"""How exposure and failures are spread over releases and over time. The histories of several shards add up."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from weaklink_agent import _format as fmt

from .queries import Selection
from .survey import Function

Period = tuple[str, int]  # a release, or "" for none, and a stretch of time
Edge = tuple[Function | None, Function]  # caller and callee
Origin = tuple[str, Function | None]  # a defect, and the function through which its component was entered


@dataclass
class Failings:
    runs: Counter[str] = field(default_factory=Counter)  # by release
    began: dict[str, int] = field(default_factory=dict)
    ended: int = 0
    failures: Counter[tuple[str, Origin]] = field(default_factory=Counter)
    first_seen: dict[Origin, int] = field(default_factory=dict)  # the start of the first run that it failed
    lines: dict[tuple[str, Function], int] = field(default_factory=dict)

    def add(self, other: "Failings") -> None:
        self.runs.update(other.runs)
        self.failures.update(other.failures)
        self.lines |= other.lines
        self.ended = max(self.ended, other.ended)
        self.began |= {key: min(time, self.began.get(key, time)) for key, time in other.began.items()}
        self.first_seen |= {key: min(time, self.first_seen.get(key, time)) for key, time in other.first_seen.items()}


@dataclass
class Exposure:
    runs: Counter[Period] = field(default_factory=Counter)
    calls: Counter[tuple[Period, Edge]] = field(default_factory=Counter)
    own_ns: Counter[tuple[Period, Edge]] = field(default_factory=Counter)

    def add(self, other: "Exposure") -> None:
        self.runs.update(other.runs)
        self.calls.update(other.calls)
        self.own_ns.update(other.own_ns)


def failings(selection: Selection) -> Failings:
    found, named = Failings(), selection.functions.get
    for release, runs, began, ended in selection.rows(f"""
            SELECT coalesce(release, ''), count(*), min(start_ns), max(start_ns + duration_ns) FROM raw.all_runs
            WHERE failed IS NOT NULL AND {selection.matches} GROUP BY 1"""):
        found.add(Failings(Counter({release: runs}), {release: began}, ended))
    failures = f"""
        SELECT coalesce(release, ''), defect, origin_function, count(*), min(start_ns) FROM raw.all_failures
        WHERE $page AND {selection.matches} GROUP BY ALL"""
    for release, defect, origin, count, first in selection.paged_rows(failures, "Reading releases"):
        key = defect, named(origin)
        found.add(Failings(failures=Counter({(release, key): count}), first_seen={key: first}))
    sizes = """
        SELECT coalesce(release, ''), function_id, max(lines)
        FROM raw.sizes JOIN raw.processes USING (process_id) GROUP BY ALL"""
    found.lines = {
        (release, selection.functions[function]): lines for release, function, lines in selection.rows(sizes)
    }
    return found


def exposure(cuts: Sequence[int], selection: Selection) -> Exposure:
    """Stretch n has the runs that began after cut n - 1, up to and including cut n. The cuts are in order."""
    starts = ", ".join(f"({after + 1:d}, {number})" for number, after in enumerate([-(2**62), *cuts]))
    stretches = (
        f"ASOF JOIN (VALUES {starts}) AS _(first, stretch) ON start_ns >= first" if cuts else ", (SELECT 0 AS stretch)"
    )
    # In a visit log, which has no parents, a visit that follows one to the same component is a call too.
    query = f"""
        WITH chosen AS (
            SELECT run_id, process_id, stretch, CASE kept WHEN {fmt.SAMPLED} THEN 1 / sample ELSE 1 END AS weight
            FROM (FROM raw.all_runs WHERE $page AND failed IS NOT NULL AND {selection.matches}) {stretches}),
        counts AS (
            SELECT process_id, stretch, CASE WHEN parent > 0 THEN caller END AS caller, callee, sum(weight) AS calls,
                   sum(weight * own_ns) AS own_ns
            FROM raw.calls JOIN chosen USING (run_id) GROUP BY ALL
            UNION ALL SELECT process_id, stretch, NULL, NULL, count(*), 0 FROM chosen GROUP BY ALL)
        SELECT coalesce(release, ''), stretch, caller, callee, sum(calls), sum(own_ns)
        FROM counts JOIN raw.processes USING (process_id) GROUP BY ALL"""
    found, named = Exposure(), selection.functions
    for release, stretch, caller, callee, count, own_ns in selection.paged_rows(query, "Reading exposure"):
        if callee is None:
            found.runs[release, stretch] += round(count)
        else:
            key = (release, stretch), (named.get(caller), named[callee])
            found.calls[key] += count
            found.own_ns[key] += own_ns
    return found
