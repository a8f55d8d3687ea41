"""Amounts as a log may show them."""


def roughly(amount: float) -> str:
    """Round to two figures, so that a sum over one member does not give that member's away."""
    return f"{float(f'{amount:.2g}'):,.0f}"
