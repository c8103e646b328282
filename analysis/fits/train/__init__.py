"""The ``train`` fit: the statistics of the reflections along a railway."""
