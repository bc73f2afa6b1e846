"""The place from which 0.1 had what a scheme of one's own is made of."""

from glmreserve.glm.schemes import Normal, ParameterDraws, ParameterSampler, Parametric, Scheme

__all__ = ["Normal", "ParameterDraws", "ParameterSampler", "Parametric", "Scheme"]
