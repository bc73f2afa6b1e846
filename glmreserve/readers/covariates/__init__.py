"""From a covariate's cells and labels to numbers on the grid of a triangle."""
