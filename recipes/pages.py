"""Put measured tables into the manual."""

import re
from collections.abc import Mapping
from pathlib import Path


def fill_page(page: Path, tables: Mapping[str, str]) -> None:
    """Replace what stands between <!-- name --> and <!-- /name --> for each name. A table that
    the page has no place for, such as a full grid of settings, is printed."""
    text = page.read_text()
    for name, table in tables.items():
        block = re.search(f"<!-- {name} -->\n(.*?)<!-- /{name} -->", text, re.DOTALL)
        if block is None:
            print(f"{name}\n\n{table}")
        else:
            text = text[: block.start(1)] + table + text[block.end(1) :]
    page.write_text(text)
