"""Figures. Each is a function that draws on the Matplotlib axis it is given."""
