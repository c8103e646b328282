"""The transmitted signals."""
