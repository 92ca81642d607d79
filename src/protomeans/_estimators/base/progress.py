"""What a fit shows while it runs: a bar for `progress`, printed lines for `verbose`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Self

# A fit that ends sooner shows no bar.
_DELAY_SECONDS = 0.5


class Progress:
    """A context manager whose methods an algorithm calls as it goes.

    `on_iteration` takes an iteration numbered 1 as the start of the next run. `describe` makes the opening
    words of a printed line from the numbers of the run and the iteration. With `refining`, the runs fill the
    first half of the bar, and `on_refinement` fills the second.
    """

    def __init__(
        self,
        title: str,
        max_iter: int,
        n_runs: int = 1,
        *,
        progress: bool,
        verbose: bool,
        refining: bool = False,
        describe: Callable[[int, int], str] = "Run {}, iteration {}: inertia".format,
    ) -> None:
        self._max_iter, self._length = max_iter, max_iter * n_runs
        self._run, self._lowest_refined = 0, math.inf
        self._verbose, self._describe = verbose, describe
        total = self._length * (2 if refining else 1)
        self._bar = _open_bar(title, total) if progress else None

    def on_iteration(self, iteration: int, objective: float) -> None:
        self._run += iteration == 1
        if self._verbose:
            print(f"{self._describe(self._run, iteration)} {objective:.9g}")
        self._show((self._run - 1) * self._max_iter + iteration, objective)

    def on_step(self) -> None:
        """One more of `max_iter` steps that have no objective to show."""
        if self._bar is not None:
            self._bar.update()

    def on_refinement(self, share: float, objective: float) -> None:
        if self._verbose and (rounded := float(f"{objective:.9g}")) < self._lowest_refined:
            print(f"Refining: inertia {rounded:.9g}")
            self._lowest_refined = rounded
        self._show(self._length + self._length * round(100 * share) // 100, objective)

    def _show(self, position: int, objective: float) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(f"inertia {objective:.6g}", refresh=False)
            self._bar.update(position - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._bar is not None:
            if error_type is None:
                # The total was only a limit, and a fit that converges early is complete.
                self._bar.total = self._bar.n
            self._bar.close()


def _open_bar(title: str, total: int) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("progress=True needs tqdm: pip install tqdm") from None
    return tqdm(desc=title, total=total, delay=_DELAY_SECONDS, miniters=0)
