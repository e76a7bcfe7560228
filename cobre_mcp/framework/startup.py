"""What a process of our own sets before it loads the engine, so as to start sooner."""

import gc
import os
import sys


def start_quickly(*, reads_decks: bool = False) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the engine uses one; starting more only costs time
    gc.set_threshold(20_000)  # imports make many objects and no garbage
    if not reads_decks:  # only their readers need pandas, but PyArrow loads it wherever it is installed
        sys.meta_path.insert(0, _WithoutPandas())


class _WithoutPandas:
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("This process does not load pandas.", name=name)
