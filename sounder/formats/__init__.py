"""Capture files. A format is one module here and one line in `sounder.formats.opening`."""
