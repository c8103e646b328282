"""The ``beam`` fit: beam width and direction of travel from a Doppler spectrum."""
