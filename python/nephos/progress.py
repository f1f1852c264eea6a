"""A progress bar that appears only for long work."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from tqdm import tqdm

Progress: TypeAlias = bool | Callable[[float], object] | None


@contextmanager
def watching(progress: Progress) -> Iterator[Callable[[float], object]]:
    """Gives a function that takes the share that is done. With `None`, the bar is for terminals and notebooks."""
    if callable(progress):
        yield progress
        return
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (is_watched if progress is None else progress):
        yield lambda _: None
        return
    with tqdm(total=1000, delay=1, leave=False, bar_format="{percentage:3.0f}% {bar} {elapsed}") as bar:
        yield lambda share: bar.update(int(1000 * share) - bar.n)
