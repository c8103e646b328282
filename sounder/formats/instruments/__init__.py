"""The binary formats of oscilloscopes and analysers, and their layouts in containers."""
