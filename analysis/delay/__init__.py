"""The power delay profile and what is read from it."""
