"""The ``decay`` fit: how power falls with delay."""
