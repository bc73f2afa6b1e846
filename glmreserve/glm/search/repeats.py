"""The whole search again on pseudo-triangles, which shows what the choice of terms does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glmreserve.core.errors import ReservingError
from glmreserve.core.results import Floats
from glmreserve.glm.schemes import Parametric
from glmreserve.glm.search.stepwise import Search, Stage
from glmreserve.glm.search.terms import Candidate
from glmreserve.glm.working import no_scale_reason
from glmreserve.simulation.blocks import Progress, generator, progress_bar

#: The stream of the seed that the pseudo-triangles take. The p-values take those of one number.
_STREAM = 1


class Repeats(NamedTuple):
    """What the search gave on each pseudo-triangle that could be fitted.

    Attributes
    ----------
    differences
        The reserve of the formula that the data chose, less that of the formula that the
        pseudo-triangle chose. Both are fitted to the pseudo-triangle.
    chosen
        The terms that it chose.
    """

    differences: Floats
    chosen: list[list[Candidate]]

    @property
    def variance(self) -> float:
        """What the choice of terms adds to the variance of the reserve."""
        return float(self.differences.var()) if self.differences.size else 0.0


def repeat_search(search: Search, final: Stage, n: int, seed: int, progress: Progress) -> Repeats:
    """Draw `n` triangles from the final fit, and search each from the starting formula."""
    differences, chosen = [], []
    if not no_scale_reason(final.estimate):
        draw = Parametric().pseudo_data(final.estimate)
        with progress_bar(n, "searches", progress) as show:
            for index in range(n):
                amounts = draw(generator(seed, _STREAM, index), 1)[0][:, 0]
                try:
                    found = search.repeat(amounts)
                    is_same = set(found.terms) == set(final.terms)
                    held = found if is_same else search.stage(amounts, final.terms)
                except ReservingError:
                    # The caller counts the pseudo-triangles that are missing, and warns of many.
                    continue
                finally:
                    show(index + 1)
                differences.append(held.reserve - found.reserve)
                chosen.append([search.candidates.members[one] for one in found.terms])
    return Repeats(np.array(differences) * final.estimate.problem.scale, chosen)
