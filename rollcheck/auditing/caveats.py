"""Collects the gaps, doubts and notes about a comparison. None holds a member's data."""

from dataclasses import dataclass, field


@dataclass
class Caveats:
    gaps: list[str] = field(default_factory=list)  # with any of these, the audit cannot pass
    doubts: list[str] = field(default_factory=list)  # shown in the terminal
    notes: list[str] = field(default_factory=list)  # shown in the report

    def __add__(self, other: "Caveats") -> "Caveats":
        return Caveats(self.gaps + other.gaps, self.doubts + other.doubts, self.notes + other.notes)
