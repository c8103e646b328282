"""The ``fading`` fit: the law of an envelope."""
