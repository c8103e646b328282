"""The ``doppler`` fit: which law a fixed link's Doppler spectra follow."""
