"""Print docs/settings.md from the scenarios' schemas."""

import json
from collections.abc import Iterator

from pydantic import BaseModel

import proxnav

HEAD = """# Settings

Generated from the schema by `python scripts/settings_page.py > docs/settings.md`.
[Scenario files](runs.md#scenario-files) says how to set these keys.
"""
MOST_EXCEPTIONS = 5


def rows(block: BaseModel, prefix: str = "") -> Iterator[str]:
    plain = block.model_dump(mode="json")
    fields = [inherited(type(block), name) for name in type(block).model_fields]
    for (name, value), (alias, meaning) in zip(block, fields, strict=True):
        if isinstance(value, BaseModel):
            yield from rows(value, f"{prefix}{alias}.")
        else:
            default = "" if name in ("name", "description") else f"`{json.dumps(plain[name])}`"
            yield f"| `{prefix}{alias}` | {default} | {' '.join(meaning.split())} |".replace(
                '"', ""
            )


def inherited(schema: type[BaseModel], name: str) -> tuple[str, str]:
    """A field's key, and its description from the nearest class that gives one."""
    fields = [vars(base).get("__pydantic_fields__", {}).get(name) for base in schema.__mro__]
    meaning = next((field.description for field in fields if field and field.description), "")
    return fields[0].alias or name, meaning


def page() -> str:
    """The keys that all have; then each scenario's, as a change from an earlier one if near."""
    names = sorted(proxnav.list_scenarios(), key=lambda name: name != "asteroid_survey")
    tables = {name: list(rows(proxnav.load_scenario(name))) for name in names}
    common = [row for row in tables[names[0]] if all(row in table for table in tables.values())]
    text = HEAD + section("Every scenario", "", common)
    for number, name in enumerate(names):
        like = max(names[:number], key=lambda n: len({*tables[n]} & {*tables[name]}), default=name)
        absent = absent_blocks(tables[like], tables[name])
        if like == name or len(absent) > MOST_EXCEPTIONS:
            text += section(name, "", [row for row in tables[name] if row not in common])
            continue
        but = f", except `{'`, `'.join(absent)}`" if absent else ""
        lead = f"It has the keys of {like}{but}. These are new, or differ.\n\n"
        text += section(name, lead, [row for row in tables[name] if row not in tables[like]])
    return text


def section(title: str, lead: str, table: list[str]) -> str:
    return (
        f"\n## {title}\n\n{lead}| Key | Default | Meaning |\n|---|---|---|\n"
        + "\n".join(table)
        + "\n"
    )


def absent_blocks(theirs: list[str], own: list[str]) -> list[str]:
    """The largest blocks of their keys that are not among ours."""

    def blocks(row: str) -> list[str]:
        key = row.split("`")[1]
        return [key.rsplit(".", cuts)[0] for cuts in range(key.count("."), -1, -1)]

    present = {block for row in own for block in blocks(row)}
    return sorted({next((b for b in blocks(row) if b not in present), "") for row in theirs} - {""})


if __name__ == "__main__":
    print(page(), end="")
