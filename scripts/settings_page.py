"""Print docs/settings.md from the scenarios' schemas."""

import json
from collections.abc import Iterator

from pydantic import BaseModel

import proxnav

HEAD = """# Settings

Generated from the schema by `python scripts/settings_page.py > docs/settings.md`.
[Scenario files](runs.md#scenario-files) says how to set these keys.
"""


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


def likeness(name: str, theirs: set[str], own: list[str]) -> str:
    """Say which keys of an earlier scenario apply, by the largest blocks that do not."""
    their_keys, keys = ({row.split("`")[1] for row in table} for table in (theirs, own))

    def blocks(key: str) -> list[str]:
        return [key.rsplit(".", cuts)[0] for cuts in range(key.count("."), -1, -1)]

    present = {block for key in keys for block in blocks(key)}
    absent = {next(b for b in blocks(key) if b not in present) for key in their_keys - keys}
    but = f", except `{'`, `'.join(sorted(absent))}`" if absent else ""
    return f"It has the keys of {name}{but}. These are new, or differ.\n\n"


def page() -> str:
    text, shown = HEAD, dict[str, set[str]]()
    for name in sorted(proxnav.list_scenarios(), key=lambda name: name != "asteroid_survey"):
        own = list(rows(proxnav.load_scenario(name)))
        like = max(shown, key=lambda other: len(shown[other] & set(own)), default="")
        fresh = [row for row in own if row not in shown.get(like, ())]
        text += f"\n## {name}\n\n" + (likeness(like, shown[like], own) if like else "")
        text += "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *fresh]) + "\n"
        shown[name] = set(own)
    return text


if __name__ == "__main__":
    print(page(), end="")
