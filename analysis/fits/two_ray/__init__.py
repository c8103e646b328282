"""The ``two-ray`` fit: a direct and a reflected path along a route."""
