"""Rounds amounts so that they are safe to show in a log."""


def roughly(amount: float) -> str:
    """Format an amount to two significant figures, so that it reveals no member's exact amount."""
    return f"{float(f'{amount:.2g}'):,.0f}"
