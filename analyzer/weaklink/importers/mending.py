"""Makes a tree of the spans of one trace, whatever is wrong with them.

Mending is stable: spans that were mended and stored, with the same originals again, give what was stored.
"""

from collections import defaultdict

from .formats.span import Span
from .traces import MAX_DEPTH

# Spans that share an id get a suffix after this mark. A reader that knows the server's half gives it SERVER_HALF.
_MARK = "~"
SERVER_HALF = f"{_MARK}server"
_CUT = f"(cut){_MARK}"  # no span has this id, since suffixes are made anew

BACKWARDS = "Some spans end before they start. Each is taken to have no duration."
TWINS = "Some spans of one trace have the same id, but differ. Each is kept, unless its service and times are the same."
CIRCLES = f"The parents of some spans go round in a circle, or over {MAX_DEPTH:,} deep. Those links are cut."


def mended(spans: list[Span], notes: set[str]) -> list[Span]:
    """The spans are in order of arrival. What had to be repaired is added to `notes`."""
    if any(span[6] < span[5] for span in spans):
        notes.add(BACKWARDS)
        spans = [(*span[:6], max(span[5], span[6]), *span[7:]) for span in spans]
    parents = {span[1]: span[2] for span in spans}
    if len(parents) < len(spans) or _MARK in "".join(parents):
        spans = _told_apart(spans, notes)
        parents = {span[1]: span[2] for span in spans}
    while cut := _links_to_cut(parents):
        notes.add(CIRCLES)
        parents |= dict.fromkeys(cut, _CUT)
        spans = [(span[0], span[1], _CUT, *span[3:]) if span[1] in cut else span for span in spans]
    return spans


def _plain(span_id: str) -> str:
    return span_id.partition(_MARK)[0]


def _told_apart(spans: list[Span], notes: set[str]) -> list[Span]:
    by_id: dict[str, dict[tuple[str, int, int, bool], Span]] = defaultdict(dict)
    for span in sorted(spans, key=lambda span: not span[6]):
        twins, identity = by_id[_plain(span[1])], (span[3], span[5], span[6], SERVER_HALF in span[1])
        if not span[6] and (whole := next((one for one in twins if one[0] == span[3] and one[2]), None)):
            identity, span = whole, (*twins[whole][:7], *span[7:])  # a part with no times, sent by itself
        if (old := twins.get(identity)) and old != span:  # it has come again, with more said of it
            span = (old[0], old[1], old[2] or span[2], *span[3:7], span[7] or old[7], span[8] or old[8])
        twins[identity] = span
    families = {span_id: _family(span_id, list(twins.values()), notes) for span_id, twins in by_id.items()}
    return [_under_its_parent(span, span_id, families) for span_id, family in families.items() for span in family]


def _family(span_id: str, twins: list[Span], notes: set[str]) -> list[Span]:
    """The spans with one id, each under its own. The outermost is first, and those that answer it hang from it."""
    twins.sort(key=lambda span: (SERVER_HALF in span[1], span[5] - span[6], span[5], span[3]))
    outer, family = twins[0], list[Span]()
    for number, span in enumerate(twins):
        is_server, parent = SERVER_HALF in span[1], span[2]
        if number and not is_server:
            notes.add(TWINS)
        is_beside = parent != _CUT and _plain(parent or "") == _plain(outer[2] or "")
        if number and ((is_server and SERVER_HALF not in outer[1]) or (is_beside and span[3] != outer[3])):
            parent = family[0][1]
        suffix = f"{SERVER_HALF}{number}" if is_server else f"{_MARK}{number}" * bool(number)
        family.append((span[0], span_id + suffix, parent, *span[3:]))
    return family


def _under_its_parent(span: Span, span_id: str, families: dict[str, list[Span]]) -> Span:
    """Of several spans with its parent's id, that is one in its own service, and the last to start before it."""
    if span[2] is None or not (family := families.get(parent_id := _plain(span[2]))):
        return span
    if parent_id == span_id:
        parent = family[0]
    else:
        parent = max(
            family[:100],
            key=lambda one: (one[3] == span[3], SERVER_HALF in one[1], one[5] <= span[5], -abs(span[5] - one[5])),
        )
    return (span[0], span[1], parent[1], *span[3:])


def _links_to_cut(parents: dict[str, str | None]) -> set[str]:
    """Spans that must lose their parent; there may then be more. One that is its own parent is a root."""
    depths: dict[str, int] = {}
    cut = set()
    for span_id in parents:
        path: list[str] = []
        above: str | None = span_id
        while above is not None and above in parents and above not in depths:
            depths[above] = -1  # on the path
            path.append(above)
            above = parents[above]
        depth = depths.get(above or "", 0)
        if above is not None and depth < 0 and above != path[-1]:
            # A link between spans that share an id would be made again.
            circle = path[path.index(above) :]
            cut.add(max(circle, key=lambda one: _plain(one) != _plain(parents[one] or "")))
        depth = max(depth, 0)
        for one in reversed(path):
            if (depth := depth + 1) >= MAX_DEPTH:
                cut.add(one)
                depth = 1
            depths[one] = depth
    return cut
