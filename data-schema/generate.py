"""Write this folder's files from their definitions in the packages.

Run it as ``python data-schema/generate.py``; a test fails when they are out of date.
"""

import json
from pathlib import Path

from analysis import AnalysisOptions
from sounder import Setup, schema
from synthetic.scenario import model_schema

FOLDER = Path(__file__).parent


def json_schema(definition: dict[str, object]) -> str:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | definition, indent=2) + "\n"


def groups_page() -> str:
    lines = [
        f"# Groups of a version-{schema.SCHEMA_VERSION} store",
        "",
        "`{signal}` stands for the units of `h`: `V`, or `1` where the capture has no scale. Names "
        "in *italics* are coordinates, and those in (brackets) may be absent. "
        "[README.md](README.md) describes the root and what all groups share.",
    ]
    for group in schema.group_names():
        layout = schema.layout(group)
        lines += ["", f"## `{group}`", "", layout["description"]]
        if layout["derived_from"]:
            lines[-1] += f" Derived from {', '.join(f'`{g}`' for g in layout['derived_from'])}."
        lines += ["", "| Variable | Dimensions | Units | Meaning |", "|---|---|---|---|"]
        for name, entry in layout["variables"].items():
            shown = f"*`{name}`*" if entry.get("coordinate") else f"`{name}`"
            shown = f"({shown})" if entry.get("optional") else shown
            meaning = entry["long_name"].replace("|", "\\|")
            lines.append(f"| {shown} | {', '.join(entry['dims'])} | {entry['units']} | {meaning} |")
        if layout.get("attributes"):
            lines += ["", "| Attribute | Meaning |", "|---|---|"]
            lines += [f"| `{name}` | {text} |" for name, text in layout["attributes"].items()]
    return "\n".join(lines) + "\n"


def files() -> dict[str, str]:
    return {
        "groups.md": groups_page(),
        "setup.schema.json": json_schema(Setup.model_json_schema()),
        "model.schema.json": json_schema(model_schema()),
        "analysis-options.schema.json": json_schema(AnalysisOptions.model_json_schema()),
    }


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
