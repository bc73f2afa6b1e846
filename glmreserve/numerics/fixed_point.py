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

    def __init__(self) -> None:
        self._history: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY + 1)

    def next_point(self, point: Floats, move: Floats, counted: Mask) -> Floats:
        """Half the move, which breaks cycles, corrected to make the `counted` moves least."""
        plain = point + move / 2
        if np.abs(move[counted]).max() > _NEAR:
            self._history.clear()
        self._history.append((plain, move))
        if len(self._history) == 1:
            return plain
        plains, moves = (np.diff(part, axis=0).T for part in zip(*self._history, strict=True))
        mixture = np.linalg.lstsq(moves[counted], move[counted], rcond=1e-8)[0]
        leap = -plains @ mixture
        # A step against the move heads for a point that plain iteration would run away from.
        if (move / 2 + leap)[counted] @ move[counted] < 0:
            self._history.clear()
            return plain
        return np.asarray(plain + leap / max(np.abs(leap[counted]).max() / _LONGEST_LEAP, 1))
