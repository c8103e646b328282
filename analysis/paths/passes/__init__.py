"""Paths on a straight pass by a radio head, followed by their geometry factors."""
