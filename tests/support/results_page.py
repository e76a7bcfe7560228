"""Writes the tables of docs/results.md from the registry."""

from pathlib import Path

from cobre_engine.store.results.tables import TABLES

PAGE = Path(__file__).parents[2] / "docs" / "results.md"
MARK = "<!-- The rest is written by `python -m tests.support.results_page`. -->\n"


def section(table):
    heading = f"\n### `{table.name}`\n\n{table.description}. One row for each {table.rows}.\n\n"
    rows = (f"| `{c.name}` | {c.type}{'?' * c.nullable} | {c.unit} | {c.description} |\n" for c in table.read_columns)
    return heading + "| Column | Type | Unit | Meaning |\n|---|---|---|---|\n" + "".join(rows)


def current_page():
    return PAGE.read_text(encoding="utf-8").split(MARK)[0] + MARK + "".join(map(section, TABLES.values()))


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
