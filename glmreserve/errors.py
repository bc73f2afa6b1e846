"""The package's errors and warnings."""

from glmreserve.core.errors import *  # noqa: F403
