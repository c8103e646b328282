"""Demodulation and correlation: samples in, impulse responses out."""
