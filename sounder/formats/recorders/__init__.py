"""The formats of software radios and sound recorders."""
