"""The ``path-loss`` fit: how power falls with distance."""
