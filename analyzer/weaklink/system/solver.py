"""Solves (I - Q) x = b for the moves Q of an absorbing chain, and for chains that differ little from it."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ..chain.fitted import Floats
from ..errors import WeaklinkError

_DIRECT_STATES = 2000
_TOLERANCE = 1e-13
_ACCEPTED = 1e-9


class Solver:
    """Factorising fills in hopelessly on a large, well-mixed chain, where iteration takes a few steps. On a
    chain of long paths it is the other way round. So a large chain tries iteration first, and if that stalls,
    is factorised once, to precondition every variant of it."""

    def __init__(self, moves: sparse.csr_array) -> None:
        self._base = _system(moves)
        self._factors: linalg.SuperLU | None = None

    def solve(self, moves: sparse.csr_array, b: Floats, *, transposed: bool = False) -> Floats:
        if not b.any():
            return np.zeros(len(b))
        matrix = _system(moves.T if transposed else moves)
        scale = np.abs(b).max()  # so that tolerances are relative, even to an answer of 1e-10
        b = b / scale
        if len(b) > _DIRECT_STATES:
            for attempt in (self._iterate, self._precondition):
                x = attempt(matrix, b, transposed)
                if x is not None and _residual(matrix, x, b) <= _ACCEPTED:
                    return x * scale
        try:
            x = linalg.splu(matrix.tocsc()).solve(b)
        except RuntimeError:
            x = np.full(len(b), np.nan)
        if not _residual(matrix, x, b) <= _ACCEPTED * max(1, np.abs(x).max()):
            raise WeaklinkError(
                "The chain could not be solved accurately: some of its states never end. Try a lower --order."
            )
        return np.asarray(x * scale)

    def _iterate(self, matrix: sparse.csr_array, b: Floats, transposed: bool) -> Floats | None:
        if self._factors is not None:
            return None
        # BiCGSTAB breaks down at once on a right-hand side with one entry, unless it starts from elsewhere.
        guess = np.random.default_rng(0).random(len(b)) / len(b)
        with np.errstate(all="ignore"):
            return np.asarray(linalg.bicgstab(matrix, b, guess, rtol=_TOLERANCE, maxiter=500)[0])

    def _precondition(self, matrix: sparse.csr_array, b: Floats, transposed: bool) -> Floats | None:
        try:
            factors = self._factors = self._factors or linalg.splu(self._base.tocsc())
        except RuntimeError:
            return None
        inverse = linalg.LinearOperator(
            matrix.shape, lambda v: factors.solve(v, "T" if transposed else "N"), dtype=float
        )
        return np.asarray(linalg.gmres(matrix, b, rtol=1e-11, restart=30, maxiter=2, M=inverse)[0])


def _system(moves: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(sparse.eye_array(moves.shape[0]) - moves)


def _residual(matrix: sparse.csr_array, x: Floats, b: Floats) -> float:
    return float(np.abs(matrix @ x - b).max())
