"""chainladder-python's samples, for comparing figures with it."""

import functools

import chainladder as cl
import numpy as np

import glmreserve as gr


@functools.cache
def sample(name):
    """Its triangle, ours with a premium, and that premium as it takes one."""
    theirs = cl.load_sample(name)
    theirs = theirs["paid"] if name == "quarterly" else theirs
    ours = gr.as_triangle(theirs)
    premium = 1.4 * ours.latest.max() * np.linspace(1, 1.3, len(ours.origins))
    weights = theirs.latest_diagonal.copy()
    weights.values = premium[None, None, :, None]
    return theirs, ours.with_exposure(premium), weights


def values(triangle):
    return np.nan_to_num(triangle.values).ravel()
