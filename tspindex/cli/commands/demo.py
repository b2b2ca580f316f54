"""`tspindex demo`."""

from typing import Annotated

from typer import Option


def demo(
    size: Annotated[
        int, Option(min=20, max=1700, help="Images to index. Up to 100 others are the queries.")
    ] = 1697,
) -> None:
    """Search handwritten digits, beside a scan and AESA."""
    from tspindex.cli.comparison import digits

    digits.run(size)
