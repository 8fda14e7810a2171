"""Reads spool files into arrays of checked records. The format is described in weaklink_agent._format."""

import fcntl
import os
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from weaklink_agent import _format as fmt

from ..errors import WeaklinkError

MAX_SEGMENT_BYTES = 500_000_000  # twenty times what the agent writes
RELAYED = ".relayed"  # a segment that comes from another machine, piece by piece. It is final once it is sealed
_NAME = re.compile(r"([0-9a-f]{16})-(\d{12,18})\.(?:segment|relayed)")
_TEXT = re.compile(rb"\x02([^\x00-\x03]*)\x03")
_RING_BYTES = (fmt.RING_RECORDS + 1) * fmt.RECORD_BYTES
_CHECK_BITS = np.uint64(0xFFFFF << 4)

RECORD = np.dtype([("head", "<u8"), *[(name, "<u4") for name in "abcd"], *[(name, "<i8") for name in "xyz"]])


class Header(NamedTuple):
    magic: bytes
    version: int
    pid: int
    token: int
    first: int
    written: int
    lost: int


@dataclass
class Tail:
    path: Path
    header: Header | None  # None if the file is not a tail at all
    ring: NDArray[np.void]  # the latest BEGIN, then the ring
    alive: bool


@dataclass
class Segment:
    path: Path
    token: int
    first: int
    pid: int
    lost: int
    records: NDArray[np.void]
    kinds: NDArray[np.uint8]  # 0 where a record fails its check
    final: bool  # nothing more will be added to it
    latest_begin: NDArray[np.void]  # from the tail: one record or none
    missing: int  # records that should follow these; -1 if some may

    def texts(self) -> list[tuple[int, list[str]]]:
        """Each whole text: the position of its last record, and its fields."""
        positions = np.flatnonzero(self.kinds == fmt.TEXT)
        payload = self.records[positions].view(np.uint8).reshape(-1, fmt.RECORD_BYTES)[:, -fmt.TEXT_BYTES :]
        # A text whose records are not consecutive has lost one.
        gaps = np.concatenate([[0], np.cumsum(np.diff(positions) != 1)]).tolist()
        found = []
        for match in _TEXT.finditer(payload.tobytes()):
            first, last = match.start() // fmt.TEXT_BYTES, (match.end() - 1) // fmt.TEXT_BYTES
            if gaps[first] == gaps[last]:
                found.append((int(positions[last]), match[1].decode("utf-8", "replace").split(fmt.FIELD_SEPARATOR)))
        return found


def waiting(spool: Path) -> list[Path]:
    return sorted(path for path in spool.glob("*") if path.suffix in (".segment", ".tail", RELAYED) and path.is_file())


def sync_names(spool: Path) -> None:
    """A new file outlives a power cut only once its folder is on disk too."""
    folder = os.open(spool, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def state_of(spool: Path) -> list[tuple[object, ...]]:
    """Something that changes whenever there is more to load."""
    state: list[tuple[object, ...]] = []
    for path in sorted(spool.glob("*")):
        with suppress(FileNotFoundError):
            tail = read_tail(path) if path.suffix == ".tail" else None
            state.append((path.name, tail.header, tail.alive) if tail else (path.name, path.stat().st_mtime_ns))
    return state


def identify(path: Path) -> tuple[int, int] | None:
    """A segment's token and first record, from its name or else its header. A newer format is refused."""
    with path.open("rb") as file:
        header = header_of(file.read(fmt.RECORD_BYTES), path)
    if named := _NAME.fullmatch(path.name):
        return int(named[1], 16), int(named[2])
    return (header.token, header.first) if header and header.first < 1 << 62 else None


def read_tail(path: Path) -> Tail | None:
    """Read this before the segments: whatever has left the ring by then is in them."""
    try:
        with path.open("rb", buffering=0) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                alive = False
            except BlockingIOError:
                alive = True
            header = header_of(file.read(fmt.RECORD_BYTES), path)
            ring = file.read(_RING_BYTES)
    except FileNotFoundError:
        return None
    return Tail(path, header, np.frombuffer(ring.ljust(_RING_BYTES, b"\0"), RECORD), alive)


def read_segment(path: Path, token: int, first: int, tail: Tail | None) -> Segment:
    with path.open("rb", buffering=0) as file:
        header = header_of(file.read(fmt.RECORD_BYTES), path)
        body = file.read(min(path.stat().st_size, MAX_SEGMENT_BYTES))
    records = np.frombuffer(body, RECORD, count=len(body) // fmt.RECORD_BYTES)
    if header and (header.token, header.first) != (token, first):
        header = None
    end = header.written if header and header.written else None
    final = end is not None or not (path.suffix == RELAYED or (tail and tail.alive))
    latest_begin = records[:0]
    if end is None and tail and tail.header and tail.header.first == first:
        end, have = tail.header.written, first + len(records)
        latest_begin = tail.ring[:1][_checked_kinds(tail.ring[:1], token, 0) == fmt.BEGIN]
        if 0 < end - have <= fmt.RING_RECORDS:
            records = np.concatenate([records, tail.ring[1 + np.arange(have, end) % fmt.RING_RECORDS]])
    kinds = _checked_kinds(records, token, first)
    missing = max(end - first - len(records), 0) if end is not None else 0 if tail and not len(records) else -1
    if not final:  # what fails its check may just be on its way
        good = len(kinds) if kinds.all() else int(kinds.argmin())
        records, kinds, missing = records[:good], kinds[:good], 0
    source = header or (tail and tail.header)
    lost = source.lost if source and source.lost < 1 << 62 else 0
    return Segment(path, token, first, source.pid if source else 0, lost, records, kinds, final, latest_begin, missing)


def header_of(data: bytes, path: Path) -> Header | None:
    if len(data) < fmt.RECORD_BYTES or not data.startswith(fmt.MAGIC):
        return None
    header = Header(*struct.unpack(fmt.HEADER, data))
    if header.version > fmt.VERSION:
        raise WeaklinkError(
            f"{path} has spool format {header.version}, which is newer than this weaklink reads ({fmt.VERSION}). "
            "Upgrade weaklink, or move that file away. Nothing was loaded."
        )
    return header


def renumbered(records: NDArray[np.void], token: int, first: int) -> NDArray[np.void]:
    """The same records, with the checks that they would have from number `first` on."""
    moved = records.copy()
    moved["head"] = records["head"] & ~_CHECK_BITS | _checks(records, token, first)
    return moved


def _checks(records: NDArray[np.void], token: int, first: int) -> NDArray[np.uint64]:
    words, factors = records.view("<u8").reshape(-1, 6), np.array(fmt.WORD_FACTORS, np.uint64)
    total = words @ factors - (records["head"] & _CHECK_BITS) * factors[0] + np.uint64(token)
    total += np.arange(first, first + len(records), dtype=np.uint64) * np.uint64(fmt.NUMBER_FACTOR)
    return np.asarray(
        ((total ^ total >> np.uint64(32)) * np.uint64(fmt.NUMBER_FACTOR)) >> np.uint64(44) << np.uint64(4)
    )


def _checked_kinds(records: NDArray[np.void], token: int, first: int) -> NDArray[np.uint8]:
    head = records["head"]
    kinds = head.astype(np.uint8) & np.uint8(15)
    kinds[(_checks(records, token, first) != head & _CHECK_BITS) | (kinds > fmt.END)] = 0
    return kinds
