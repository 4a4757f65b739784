"""Results as tables for a terminal."""

from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from estimation.inference.notices import describe_at


def number(value: float | None) -> str:
    """Three decimals, unless they would hide the value."""
    if value is None:
        return "-"
    return f"{value:.3f}" if value == 0 or 0.001 <= abs(value) < 1e7 else f"{value:.2e}"


def print_fit(result: Mapping[str, Any], title: str) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 110
    table = Table("Parameter", "At", box=box.SIMPLE_HEAD, title=Text(title), title_justify="left", pad_edge=False)
    for heading in ("Estimate", "SE", "Lower", "Upper"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Status", no_wrap=True)
    for row in result["estimates"]:
        numbers = (number(row[field]) for field in ("estimate", "se", "lower", "upper"))
        table.add_row(row["parameter"], describe_at(row["at"]), *numbers, row["status"].replace("_", " "))
    console.print(table)
    console.print(
        f"{'Converged' if result['converged'] else 'NOT CONVERGED'}; {result['parameter_count']} parameters; "
        f"log-likelihood {result['log_likelihood']:.3f}; AIC {result['aic']:.2f}; "
        f"{result['confidence']:.0%} intervals."
    )
    for warning in result["warnings"]:
        console.print(f"\nWarning ({warning['code']}): {warning['message']}")
