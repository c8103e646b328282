"""A run's findings as text."""

from collections.abc import Iterator

from sounder_cli.console import Summary
from sounder_cli.formatting import finding_lines


def describe_run(summary: Summary) -> Iterator[str]:
    """A paragraph for each stage that the summary covers."""
    from analysis.reporting.findings import findings

    yield f"Run: {summary['run']}"
    for finding in findings(summary):
        yield ""
        yield from finding_lines(finding)
    if "report" in summary:
        yield f"\nReport: {summary['report']}"
