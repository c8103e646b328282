"""Extraction of multipath components, window by window, and their tracking."""
