"""CONTRIBUTING's recipes, followed to the letter in a copy of the package; and its layout."""

import json
import re
import shutil

import duckdb
import pytest

from tests.support import ROOT, active, fill, shell

RECIPE = re.compile(r"```\w+\n(?:#|--) (rollcheck/\S+?)(?:, in (\w+))?\n(.*?)```", re.DOTALL)
GUIDE = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")


def follow_recipes(folder):
    shutil.copytree(ROOT / "rollcheck", folder / "rollcheck")
    for name, collection, code in RECIPE.findall(GUIDE):
        path = folder / name
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        if f"\nclass {collection}(" in text:
            end = re.compile(r"\n\nclass ").search(text, text.index(f"class {collection}("))
            text = f"{text[: end.start()]}    {code}{text[end.start() :]}"
        elif collection:
            end = re.compile(r"^[)}]", re.MULTILINE).search(text, text.index(f"\n{collection} ="))
            text = text[: end.start()] + code + text[end.start() :]
        else:
            text += f"\n{code}"
        path.write_text(text, encoding="utf-8")


@pytest.mark.slow
def test_the_recipes_add_a_rule_a_fill_a_field_and_a_format(case):
    follow_recipes(case.folder)
    rows = [active(1, fte=1.5, service=9.9, Union="A"), active(2, fte=1.6, Union="B")]
    case.write(fill("round-down", field="service"), active=rows)
    (case.folder / "active.csv").write_text(json.dumps(rows))

    result = shell("run", case.path, "--direct", cwd=case.folder)
    assert result.returncode == 0, result.stderr
    assert [(r["member_id"], r["rule"]) for r in case.rows("exceptions.csv")] == [
        ("00002", "fte-too-high")
    ]
    valued = [(r["service"], r["bargaining_unit"]) for r in case.rows("valuation/active.csv")]
    assert valued == [("9", "A"), ("10", "B")]
    with duckdb.connect(case.warehouse, read_only=True) as database:
        stored = database.sql("select bargaining_unit from valuation_records order by 1")
        assert stored.fetchall() == [("A",), ("B",)]


def test_the_layout_is_as_shown():
    packages = [path.parent.name for path in (ROOT / "rollcheck").glob("*/__init__.py")]
    assert [name for name in packages if f" {name}/" not in GUIDE] == []
