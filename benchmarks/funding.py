"""Times a run with [funding] against one with liabilities alone. Each has four scenarios.

Usage, from the project's root: python -m benchmarks.funding [REPEATS]
"""

import tempfile
from pathlib import Path

from benchmarks.bench import Plan, compare


def main(folder: Path, members: int) -> None:
    plan = Plan(folder, members)
    priced, funded = compare(
        {
            f"{members:,}, with liabilities": plan.with_liabilities,
            f"{members:,}, with funding": lambda: plan.run(plan.funded, "--direct"),
        }
    )
    print(
        f"| {members:,}, with funding, over without | {funded.seconds / priced.seconds:.2f} | 1.2 |"
    )


if __name__ == "__main__":
    for size in (5_000, 1_000_000):
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch), size)
