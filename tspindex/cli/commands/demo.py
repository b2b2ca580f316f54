"""`tspindex demo`."""

from typing import Annotated

from typer import Option


def demo(
    size: Annotated[int, Option(min=20, max=1700, help="How many images to index.")] = 500,
) -> None:
    """Search handwritten digits, beside a scan and AESA."""
    from tspindex.cli.comparison import digits

    digits.run(size)
