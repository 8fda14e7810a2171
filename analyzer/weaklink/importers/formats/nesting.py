"""Limits how deeply JSON nests, before a recursive parser meets it."""

import numpy as np

from ...errors import WeaklinkError

MAX_NESTING = 100  # as in protobuf
_OTHERS = bytes(set(range(256)) - set(b'[]{}"'))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_BLOCK = 1 << 20


def require_shallow(document: bytes, subject: str) -> None:
    """The document is UTF-8."""
    if b"\\" in document:
        document = document.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(document.translate(None, _OTHERS).replace(b'""', b""), np.uint8)
    depth, in_string = 0, False
    for at in range(0, len(marks), _BLOCK):
        block = marks[at : at + _BLOCK]
        quoted = np.logical_xor.accumulate(block == ord('"')) ^ in_string
        depths = depth + np.cumsum(_STEPS[block] * ~quoted)
        if depths.max() > MAX_NESTING:
            raise WeaklinkError(f"{subject} nests over {MAX_NESTING} deep, which traces do not. Check what wrote it.")
        depth, in_string = int(depths[-1]), bool(quoted[-1])
