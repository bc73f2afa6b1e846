"""Steps towards a fixed point, by Anderson's extrapolation from the last few."""

from __future__ import annotations

from collections import deque

import numpy as np

from glmreserve.core.results import Floats, Mask

_MEMORY = 5
_NEAR = 0.5
_LONGEST_LEAP = 1.0


class Stepper:
    """Proposes the next point from the current one and the move that plain iteration asks for."""

    def __init__(self, share: float = 0.5, memory: int = _MEMORY) -> None:
        self._share = share
        self._last: tuple[Floats, Floats] | None = None
        self._plains: deque[Floats] = deque(maxlen=memory)
        self._moves: deque[Floats] = deque(maxlen=memory)

    def next_point(
        self, point: Floats, move: Floats, counted: Mask | slice = slice(None)
    ) -> Floats:
        """A share of the move, which breaks cycles, corrected to make the `counted` moves least."""
        step, last = self._share * move, self._last
        plain = point + step
        self._last = plain, move
        if last is None or np.abs(move[counted]).max() > _NEAR:
            self._forget()
            return plain
        self._plains.append(plain - last[0])
        self._moves.append(move - last[1])
        mixture = np.linalg.lstsq(np.array(self._moves).T[counted], move[counted], rcond=1e-8)[0]
        leap = -mixture @ np.array(self._plains)
        # A step against the move heads for a point that plain iteration would run away from.
        if (step + leap)[counted] @ move[counted] < 0:
            self._forget()
            self._last = None
            return plain
        return np.asarray(plain + leap / max(np.abs(leap[counted]).max() / _LONGEST_LEAP, 1))

    def _forget(self) -> None:
        self._plains.clear()
        self._moves.clear()
