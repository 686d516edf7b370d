"""Where chunks begin and end: each is the largest subtree with at most `limit` rows.

So the boundaries depend on the keys and the limit alone. All rows of one key stay together.
"""

from bisect import bisect_left
from itertools import accumulate, pairwise

from parsub.boxes import Table, keys, tables
from parsub.engine.collection import Collection, Part


def split(table: Table, limit: int, within: tuple[int, int] | None = None) -> list[Table]:
    """Cut a sorted table into subtrees of at most `limit` rows, each inside the range `within`."""
    pieces, waiting = [], [table] if tables.length(table) else []
    while waiting:
        piece = waiting.pop()
        column = piece["key"]
        if len(column) > limit or within:
            start, middle, end = keys.subtree(keys.to_int(column[0]), keys.to_int(column[-1]))
            too_wide = within is not None and (start < within[0] or end > within[1])
            if end - start > 1 and (len(column) > limit or too_wide):
                cut = int(keys.search(column, keys.from_ints([middle], column.shape[1]))[0])
                waiting += [tables.take(piece, slice(cut, None)), tables.take(piece, slice(cut))]
                continue
        pieces.append(piece)
    return pieces


def join(parts: list[Part], limit: int) -> Collection:
    """Put parts that are subtrees, in order, together into chunks. No row is read."""
    firsts = [part.first for part in parts]
    before = [0, *accumulate(len(part) for part in parts)]
    groups, waiting = [], [(0, len(parts))]
    while waiting:
        start, stop = waiting.pop()
        if stop - start <= 1 or before[stop] - before[start] <= limit:
            groups.append(parts[start:stop])
        else:
            middle = keys.subtree(firsts[start], parts[stop - 1].last)[1]
            cut = bisect_left(firsts, middle, start, stop)
            assert start < cut < stop, "a kernel moved rows out of their subtree"
            waiting += [(cut, stop), (start, cut)]
    return Collection.of(groups)


def borders(collection: Collection) -> list[int]:
    """Keys that share out the whole tree: chunk i owns those from border i - 1 up to border i."""
    return [keys.subtree(left.last, right.first)[1] for left, right in pairwise(collection.chunks)]
