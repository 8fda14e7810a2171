"""The W3C trace ids of recorded runs. Every request may bring one, so they are read as arrays, unlike other texts."""

from dataclasses import replace

import numpy as np

from weaklink_agent import _format as fmt

from .schema import RUN_NUMBER_BITS, Connection
from .segments import Segment
from .tables import Columns

_BEGINNING = np.frombuffer(fmt.TRACE_TEXT[:7], np.uint8)
_FIELDS = {"run_id": (7, 17), "high": (18, 34), "low": (34, 50), "parent": (51, 67)}  # where their digits are
_VALUES = np.full(256, 16, np.uint8)
_VALUES[list(b"0123456789abcdef")] = np.arange(16)


def take_out(segment: Segment, already: int, process_id: int) -> tuple[Columns, Segment]:
    """The ids that end at or after record `already`, and the segment without any of their texts."""
    payload = segment.records.view(np.uint8).reshape(-1, fmt.RECORD_BYTES)[:, -fmt.TEXT_BYTES :]
    is_text = segment.kinds == fmt.TEXT
    first = np.flatnonzero(is_text[:-1] & is_text[1:])
    first = first[(payload[first, : len(_BEGINNING)] == _BEGINNING).all(axis=1)]
    first = first[payload[first + 1, 0] != _BEGINNING[0]]  # or else its second half was lost
    kinds = segment.kinds.copy()
    kinds[first] = kinds[first + 1] = 0

    first = first[first + 1 >= already]
    digits = _VALUES[np.hstack([payload[first], payload[first + 1]])]
    ids: Columns = {}
    for name, (low, high) in _FIELDS.items():
        ids[name] = np.zeros(len(first), np.uint64)
        for place in range(low, high):
            ids[name] = ids[name] << np.uint64(4) | digits[:, place]
    ids["run_id"] = ids["run_id"].view(np.int64) | process_id << RUN_NUMBER_BITS
    return ids, replace(segment, kinds=kinds)


def insert(connection: Connection, incoming: Columns) -> None:
    """The caller's span, of which only the id is known, is a row of raw.spans with no service."""
    if len(incoming["run_id"]):
        connection.execute("""
            INSERT INTO raw.traces (run_id, trace_id) SELECT run_id, printf('%016x%016x', high, low) FROM incoming;
            INSERT INTO raw.spans (run_id, span_id) SELECT run_id, printf('%016x', parent) FROM incoming""")
