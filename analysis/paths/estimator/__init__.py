"""The maximum-likelihood estimator of paths: NumPy kernels that know nothing of records or tracks.

`apertures` says what signal a path leaves, `least_squares` fits given paths, `levels` models what
is not a path, and `search` decides how many paths there are.
"""
