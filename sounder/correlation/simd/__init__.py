"""Transforms of up to sixteen periods at once, one in each lane of a vector register.

A period of a sounder has awkward prime factors (22 750 = 2 * 5^3 * 7 * 13), which FFTW vectorises
poorly within one transform. Across periods every operation vectorises perfectly, and the conversion
from integers, the mixer and the multiplication by the reference join the same passes. The routines
are compiled for the host by LLVM on first use, and kept on disk.
"""
