"""Reflections far from the radio head, fitted across windows by their phase.

There a reflection lies a fraction of a cell behind the direct path, and no single window tells them
apart. Against the direct path its phase still turns, at a rate that its geometry factor fixes.
`following` takes the direct path's motion out, `model` fits given reflections to what is left,
`search` finds them, and `handover` puts them in place of what the windows gave.
"""
