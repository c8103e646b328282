"""Units of time as files spell them, in lower case."""

SECONDS_IN = {
    name: seconds
    for names, seconds in (
        ("ps picoseconds", 1e-12),
        ("ns nanoseconds", 1e-9),
        ("us \u00b5s \u03bcs microseconds", 1e-6),
        ("ms milliseconds", 1e-3),
        ("s sec second seconds", 1.0),
        ("min minutes", 60.0),
        ("h hours", 3600.0),
        ("days", 86400.0),
    )
    for name in names.split()
}
