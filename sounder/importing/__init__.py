"""Impulse responses and transfer functions that another instrument or program measured."""
