"""Measures the audit's inference on unwritten rules, and prints the table in docs/inference.md.

Usage: python -m benchmarks.inference [MEMBERS [SEED [RULE...]]]
"""

import sys
import tempfile
from pathlib import Path

from tests.auditing.unwritten import RULES, Result, try_rule

NOISE_TRIALS = 20


def tried(name: str, members: int, seed: int, one_offs: float) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        result: Result = try_rule(name, Path(folder), members, seed, one_offs)
    names = ", ".join(fill.name for fill in result.fills)
    print(f"{name}: {result.left} left, {result.disturbed} disturbed: {names}", file=sys.stderr)
    return result


def main(members: int, seed: int, names: list[str]) -> None:
    rules = names or [name for name in RULES if not name.startswith("nothing")]
    trials = {
        "Each rule, or stack of rules": [(name, seed, 0.0) for name in rules],
        "With 0.5% of one-off corrections": [(name, seed, 0.005) for name in rules],
        "5% of one-off corrections, and no rule": [
            (("nothing", "nothing_to_two_jobs")[number % 2], seed + number, 0.05)
            for number in range(0 if names else NOISE_TRIALS)
        ],
    }
    print("| | Trials | Closed | Fills | Untouched values changed |\n|---|--:|--:|--:|--:|")
    for label, own in trials.items():
        results = [tried(name, members, seed, one_offs) for name, seed, one_offs in own]
        closed = sum(not each.left for each in results)
        fills, disturbed = sum(len(r.fills) for r in results), sum(r.disturbed for r in results)
        print(f"| {label} | {len(results)} | {closed} | {fills} | {disturbed} |", flush=True)


if __name__ == "__main__":
    given = sys.argv[1:]
    main(int(given[0]) if given else 1000, int(given[1]) if given[1:] else 1, given[2:])
