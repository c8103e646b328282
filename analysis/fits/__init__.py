"""Fitting the papers' models, with 95 % intervals and goodness of fit."""
