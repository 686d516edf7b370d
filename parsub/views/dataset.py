"""A result as a lazy xarray dataset."""

import uuid
from typing import Any

import numpy as np

from parsub.extras import require
from parsub.results.arrays import Array
from parsub.results.contents import Contents


def to_dataset(contents: Contents) -> Any:
    xarray = require("xarray", "to_xarray")
    variables = {a.name: (a.dimensions, _lazy(a, contents.owner)) for a in contents.arrays()}
    return xarray.Dataset(variables, contents.labels(), contents.attributes())


class _Rows:
    """An array that reads only the rows asked for. It keeps a temporary store alive."""

    def __init__(self, array: Array, owner: Any) -> None:
        self._array, self._owner, self.shape = array, owner, array.shape
        self.ndim, self.dtype = len(array.shape), np.dtype(array.dtype)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        array = self._array
        rows = range(self.shape[0])[index[0]]
        numbers = np.arange(rows.start, rows.stop, rows.step) if isinstance(rows, range) else rows
        wanted = np.atleast_1d(numbers)
        block = np.empty((0, *self.shape[1:]), self.dtype)
        if len(wanted):
            start, stop = int(wanted.min()), int(wanted.max()) + 1
            block = array.convert(array.rows.view(start, stop, array.sources))[wanted - start]
        return (block if isinstance(rows, range) else block[0])[..., *index[1:]]


def _lazy(array: Array, owner: Any) -> Any:
    import dask.array

    rows, name = _Rows(array, owner), f"{array.name}-{uuid.uuid4().hex}"
    chunks, meta = (array.block_rows, -1)[: rows.ndim], np.empty((0,) * rows.ndim, array.dtype)
    return dask.array.from_array(rows, chunks, name, fancy=False, meta=meta)
