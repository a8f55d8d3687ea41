"""Counts the actuary's mistakes that an audit passes, or offers as sound rules.

Usage: python -m benchmarks.mistakes [MEMBERS [SEED]]
"""

import sys
import tempfile
from pathlib import Path

from tests.auditing.mistakes import MISTAKES, try_mistake


def main(members: int = 1000, seed: int = 1) -> None:
    passed = offered = 0
    for name in MISTAKES:
        with tempfile.TemporaryDirectory() as folder:
            audit = try_mistake(name, Path(folder), members, seed)
        live = [each.statement for each in audit.suggestions if each.is_live]
        passed, offered = passed + audit.passed, offered + bool(live)
        doubts = audit.findings["doubt"].drop_nulls().unique().to_list()
        print(f"{name}: {live or doubts}", file=sys.stderr)
    print(
        f"Of {len(MISTAKES)} mistakes, {passed} passed and {offered} were offered as sound rules."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
