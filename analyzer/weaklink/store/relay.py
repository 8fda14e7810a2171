"""Moves a spool's segments to another store's, piece by piece, while they are still being written.

A piece is a segment's header and some of its records. The receiver writes them where they belong in a file of the
same name, so a piece may come twice. Its database knows how much of each segment it has, so a whole segment may too.
"""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from weaklink_agent import _format as fmt

from ..errors import WeaklinkError
from . import segments
from .segments import Segment

_PIECE_RECORDS = 100_000


@dataclass
class Outgoing:
    segment: Segment

    def piece(self, offset: int) -> tuple[bytes, int]:
        """The piece that begins at a record, and the offset of the next. The last of a final segment seals it."""
        one = self.segment
        end = min(offset + _PIECE_RECORDS, len(one.records))
        sealed = one.first + end + abs(one.missing) if one.final and end == len(one.records) else 0
        header = struct.pack(fmt.HEADER, fmt.MAGIC, fmt.VERSION, one.pid, one.token, one.first, sealed, one.lost)
        return header + one.records[offset:end].tobytes(), end


def outgoing(spool: Path) -> Iterator[Outgoing]:
    """In the order in which they must arrive. Whoever has delivered a final one removes its file."""
    paths = segments.waiting(spool)
    tails = {path.stem: segments.read_tail(path) for path in paths if path.suffix == ".tail"}
    for path in paths:
        if path.suffix != ".tail" and (identity := segments.identify(path)):
            one = segments.read_segment(path, *identity, tails.get(f"{identity[0]:016x}"))
            if one.final and len(one.latest_begin) and not one.missing:  # the run that a kill cut off
                begin = segments.renumbered(one.latest_begin, one.token, one.first + len(one.records))
                one.records = np.concatenate([one.records, begin])
            yield Outgoing(one)
    for token, tail in tails.items():
        if tail and tail.header and not tail.alive and not any(spool.glob(f"{token}-*")):
            tail.path.unlink(missing_ok=True)


def accept(spool: Path, piece: bytes, offset: int) -> int:
    """Returns how many records of the segment are now on disk. If that is below `offset`, the piece was not taken."""
    header = segments.header_of(piece[: fmt.RECORD_BYTES], Path("The segment"))
    if not header or len(piece) % fmt.RECORD_BYTES or header.first >= 10**17:
        raise WeaklinkError("This is not a piece of a spool segment. Send it with `weaklink forward`.")
    if (offset + 1) * fmt.RECORD_BYTES + len(piece) > segments.MAX_SEGMENT_BYTES:
        raise WeaklinkError(f"A segment has at most {segments.MAX_SEGMENT_BYTES:,} bytes.")
    path = spool / f"{header.token:016x}-{header.first:012d}{segments.RELAYED}"
    try:
        have = max(path.stat().st_size // fmt.RECORD_BYTES - 1, 0)
    except FileNotFoundError:
        have = 0
    if have < offset:
        return have
    with open(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
        # The header goes last, since it may say that the segment is whole.
        for start, part in ((offset + 1, piece[fmt.RECORD_BYTES :]), (0, piece[: fmt.RECORD_BYTES])):
            file.seek(start * fmt.RECORD_BYTES)
            file.write(part)
            file.flush()
            os.fsync(file.fileno())
    segments.sync_names(spool)
    return offset + len(piece) // fmt.RECORD_BYTES - 1
