"""Putting the shards of a run together. They are read one at a time, and never changed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sqr._output import InputError

from .database import last_run, read_store, write_store
from .record import Record, Shards, absolute_path, relative_path
from .store import Store


def _held_shards(folders: Sequence[Path]) -> tuple[Record, set[int]]:
    """The first one's record, and the numbers of all. Refuses folders that do not belong together."""
    held: set[int] = set()
    for position, folder in enumerate(folders):
        with read_store(folder) as store:
            record = last_run(store, folder)
        if record.shards is None:
            raise InputError(f"{folder} holds a whole run, not a shard; merge only the folders of shard=K/N.")
        if position == 0:
            first, identity = record, record.identity()
        for words in (words for words, value in record.identity().items() if value != identity[words]):
            raise InputError(f"{folder} and {folders[0]} differ in their {words}, so they are not shards of one run.")
        held |= set(record.shards.held)
    return first, held


@contextmanager
def merged_store(folders: Sequence[Path], out: Path) -> Iterator[tuple[Record, Store]]:
    """Shards that `out` already holds, from an earlier merge of the same run, still count."""
    if any(folder.resolve() == out.resolve() for folder in folders):
        raise InputError(f"--out {out} is one of the folders to merge, which are never changed; name another.")
    first, held = _held_shards(folders)
    with write_store(out) as store:
        earlier = next(store.runs(), None)
        if earlier and earlier.shards and earlier.identity() == first.identity():
            held |= set(earlier.shards.held)
            first = earlier
        else:
            first = first.with_paths(lambda path: relative_path(out, absolute_path(folders[0], path)))
        for folder in folders:
            with read_store(folder) as shard:
                store.take_from(shard, (cell.key for cell in first.cells))
        count = first.shards.count if first.shards else 0
        # One shard's times and workers are not the run's.
        provenance = replace(
            first.provenance, n_jobs=None, replications_reused=None, seconds_before=None, seconds_replicating=None
        )
        record = replace(first, provenance=provenance, shards=Shards(count, tuple(sorted(held)), is_merged=True))
        if not earlier or (earlier.shards, earlier.identity()) != (record.shards, record.identity()):
            store.save_run(record)
        yield record, store
