"""The papers' laws, each written once, for the fits and the generator alike."""
