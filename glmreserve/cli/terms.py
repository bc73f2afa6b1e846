"""What the commands that choose terms have in common."""

from typing import TYPE_CHECKING

from glmreserve.cli.model import ModelOptions
from glmreserve.core.errors import OptionError

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM


def glm_of(options: ModelOptions) -> "GLM":
    """The model of the flags, which must have a formula to add terms to."""
    from glmreserve.glm.model import GLM

    method = options.build()
    if not isinstance(method, GLM):
        raise OptionError(
            f"Terms are added to the formula of a GLM, and {options.model} is not one. Choose a "
            "GLM such as --model odp, which is the chain ladder, or give a --formula."
        )
    return method
