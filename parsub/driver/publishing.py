"""Copying a result into the store's plain `result` group, by the workers if it is large."""

from functools import partial
from typing import Any

from parsub.boxes import Table
from parsub.engine.collection import View
from parsub.engine.dispatch import Dispatcher
from parsub.engine.operation import Operation, Sharing
from parsub.engine.tasks import Span
from parsub.results.arrays import Array
from parsub.results.contents import Contents
from parsub.store import Files, published


def publish(contents: Contents, files: Files, dispatcher: Dispatcher) -> None:
    published.withdraw(files)
    for dimension, names in contents.labels().items():
        published.label(files, dimension, names)
    for array in contents.arrays():
        layout = array.dimensions, array.shape, array.block_rows, array.dtype
        published.declare(files, array.name, *layout)
        work = partial(_write, files, array.name, array.convert)
        sizes = [array.block_rows] * len(array.starts())
        remote = files if array.rows.packs else None
        operation = Operation("publish", work, sizes, partial(_inputs, array), remote)
        Sharing(dispatcher, operation).finish()
    published.seal(files, contents.attributes())


def _inputs(array: Array, span: Span) -> tuple[int, View]:
    start = span.chunk * array.block_rows
    return start, array.view(start)


def _write(files: Files, name: str, convert: Any, start: int, view: View) -> list[Table]:
    published.write_block(files, name, start, convert(view))
    return []
