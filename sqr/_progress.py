"""`verbose=True`: a line on standard error that counts the solves. How many a search needs is not known beforehand."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[float, int], None]  # of the alpha that was just fitted, and the number of coefficients there


def silent(alpha: float, size: int) -> None:
    pass


@contextmanager
def progress(what: str, is_shown: bool) -> Iterator[Report]:
    if not is_shown:
        yield silent
        return
    from tqdm import tqdm

    with tqdm(desc=what, unit=" fits") as bar:

        def report(alpha: float, size: int) -> None:
            bar.set_postfix_str(f"alpha={alpha:.3g}, {size} coefficients", refresh=False)
            bar.update()

        yield report
