"""Doppler spectra of the strongest taps."""
