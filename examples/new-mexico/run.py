"""Prints New Mexico PERA's funding table, from its reported figures.

Usage: python examples/new-mexico/run.py [FOLDER]
"""

import shutil
import sys
from pathlib import Path

import rollcheck

PAYEES = "member_id,sex,birth_date,annual_benefit\n1,F,1951-04-12,31200\n2,M,1946-09-03,27450\n"


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(Path(__file__).with_name("funding.toml"), folder / "plan.toml")
    (folder / "payees.csv").write_text(PAYEES, encoding="utf-8")
    summary = rollcheck.run(folder / "plan.toml").summary
    designs = [summary | {"name": "Today's COLA"}, *summary["liability"]["scenarios"]]
    print(f"{'Indicative, in millions':<30}{'Unfunded':>9}{'Funded':>8}{'Rate':>8}{'Period':>8}")
    for design in designs:
        own = design["funding"]
        print(
            f"{design['name']:<30}{own['unfunded'] / 1e6:>9,.0f}{own['funded_ratio']:>8.1%}"
            f"{own['contribution_rate']:>8.2%}{own['period'] or 'never':>8}"
        )
    print(f"\nReport: {folder / 'out' / 'report.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "rollcheck-new-mexico"))
