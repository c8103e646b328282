"""The HTML. All text passes through `_text`, and the page may load nothing and run nothing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from analysis.reporting.drawing import Picture
from analysis.reporting.findings import Finding, Row

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONGEST_TEXT = 1000
_MOST_ROWS = 60
_MOST_LETTERS_IN_COLUMN = 60


@dataclass(frozen=True, kw_only=True)
class Page:
    """What a report says, in its order."""

    title: str
    subtitle: str
    warnings: Sequence[str]
    headlines: Sequence[Row]
    findings: Sequence[Finding]
    chapters: Mapping[str, Sequence[Picture]]
    provenance: Sequence[Finding]
    options: Sequence[Finding]

    def html(self) -> str:
        """The whole document."""
        sections = {
            "Findings": _warnings(self.warnings) + _tiles(self.headlines) + _cards(self.findings),
            **{heading: _figures(pictures) for heading, pictures in self.chapters.items()},
            "Setup and provenance": (
                f"{_cards(self.provenance)}<details><summary>Options of each stage</summary>"
                f"{_cards(self.options)}</details>"
            ),
        }
        anchors = {heading: heading.lower().replace(" ", "-") for heading in sections}
        links = "".join(f'<a href="#{anchors[name]}">{_text(name)}</a>' for name in sections)
        body = "\n".join(
            f'<section id="{anchors[name]}"><h2>{_text(name)}</h2>\n{content}</section>'
            for name, content in sections.items()
        )
        style = Path(__file__).with_name("page.css").read_text("utf-8")
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{_text(self.title)}: channel report</title>\n<style>\n{style}</style></head>\n"
            f"<body><header><h1>{_text(self.title)}</h1><p>{_text(self.subtitle)}</p>\n"
            f"<nav>{links}</nav></header>\n<main>\n{body}\n</main></body></html>\n"
        )


def _text(text: str) -> str:
    shown = text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
    # A file's name may hold control characters, or bytes that are not UTF-8.
    return escape("".join(c if c.isprintable() or c.isspace() else "\ufffd" for c in shown))


def _items(tag: str, texts: Sequence[str]) -> str:
    rest = [f"and {len(texts) - _MOST_ROWS:,} more"] if len(texts) > _MOST_ROWS else []
    return "".join(f"<{tag}>{_text(text)}</{tag}>" for text in (*texts[:_MOST_ROWS], *rest))


def _warnings(warnings: Sequence[str]) -> str:
    if not warnings:
        return '<p class="clear">No warnings about the capture.</p>\n'
    return f'<div class="warnings"><h3>Warnings</h3><ul>{_items("li", warnings)}</ul></div>\n'


def _tiles(headlines: Iterable[Row]) -> str:
    tiles = (
        f"<div><dt>{_text(name)}</dt><dd>{_text(value)}</dd></div>" for name, value in headlines
    )
    return f'<dl class="tiles">{"".join(tiles)}</dl>\n'


def _cards(findings: Iterable[Finding]) -> str:
    """The first stays first; of the rest, the narrow ones stand together."""
    listed = list(findings)
    cards = map(_card, [*listed[:1], *sorted(listed[1:], key=_is_wide)])
    return f'<div class="cards">{"".join(cards)}</div>\n'


def _card(finding: Finding) -> str:
    parts = [f"<h3>{_text(finding.title)}</h3>"]
    if finding.facts:
        rows = (
            f'<tr><th scope="row">{_text(name)}</th>{_items("td", values)}</tr>'
            for name, *values in finding.facts
        )
        parts.append(f"<table>{''.join(rows)}</table>")
    if finding.listing:
        header, *body = finding.listing
        rows = (f"<tr>{_items('td', row)}</tr>" for row in body)
        parts.append(f'<table class="list"><tr>{_items("th", header)}</tr>{"".join(rows)}</table>')
    kind = "wide" if _is_wide(finding) else "half"
    return f'<article class="{kind}">{"".join(parts)}{_items("p", finding.notes)}</article>\n'


def _is_wide(finding: Finding) -> bool:
    rows = finding.listing or [row for row in finding.facts if len(row) > 3]
    letters = sum(max(map(len, column)) for column in zip(*rows, strict=True))
    return letters > _MOST_LETTERS_IN_COLUMN


def _figures(pictures: Iterable[Picture]) -> str:
    figures = (
        f'<figure class="{"wide" if one.wide else "half"}">'
        f'<img alt="{_text(one.title)}" src="{one.uri}">'
        f"<figcaption>{_text(one.caption)}</figcaption></figure>\n"
        for one in pictures
    )
    return f'<div class="figures">{"".join(figures)}</div>\n'
