import json
import zipfile
from pathlib import Path

import duckdb


def unpack(release, folder):
    with zipfile.ZipFile(Path(__file__).with_name("releases") / f"{release}.zip") as archive:
        archive.extractall(folder)
    return folder


def contents(warehouse, columns):
    """Each view's columns, and its rows in those. A view whose columns are None gives them all."""
    with duckdb.connect(warehouse, read_only=True) as database:
        columns = {view: names or database.table(view).columns for view, names in columns.items()}
        selected = {view: ", ".join(f'"{name}"' for name in columns[view]) for view in columns}
        return columns, {
            view: database.sql(f"select {names} from {view} order by all").fetchall()
            for view, names in selected.items()
        }


def keys_of(document, path=""):
    if isinstance(document, list):
        return {key for each in document for key in keys_of(each, path)}
    if isinstance(document, dict):
        return {key for name, each in document.items() for key in keys_of(each, f"{path}.{name}")}
    return {path}


def shapes(out):
    """The header of each CSV file, and the keys of summary.json and audit.json."""
    lines = {p: p.read_text(encoding="utf-8").splitlines()[0] for p in out.rglob("*.csv")}
    return lines, {p: keys_of(json.loads(p.read_bytes())) for p in out.glob("[as]*.json")}


def lost(before, after):
    """The files whose released columns no longer come first, and the keys that have gone."""
    (headers, keys), (new_headers, new_keys) = before, after
    moved = [path.name for path in headers if not new_headers[path].startswith(headers[path])]
    return moved + [key for path in keys for key in keys[path] - new_keys[path]]
