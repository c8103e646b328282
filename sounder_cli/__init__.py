"""The ``sounder`` command: arguments, progress and printing."""
