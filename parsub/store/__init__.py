"""The Zarr store: packs of rows, commits, and the claim of one driver."""

from parsub.store.files import Files, open_files
from parsub.store.packs import Extent, PackWriter, check_pack
from parsub.store.store import Document, StoreWriter

__all__ = ["Document", "Extent", "Files", "PackWriter", "StoreWriter", "check_pack", "open_files"]
