"""The files of a bag, opened one by one, so that damage to one costs only what it held."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import shorten
from stl_mppi_ros.traces.salvage import salvage, unpack, unpacked

_PART = re.compile(r".*\.((db3|mcap)(\.zstd)?|bag(\.active)?)")
_LISTED_PART = re.compile(r"[^\s/\"']+\.(?:db3|mcap)")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def is_bag(path: Path) -> bool:
    try:
        return bool(_PART.fullmatch(path.name)) or path.name == "metadata.yaml" or path.is_dir()
    except OSError:  # Reading it as a file names the cause.
        return False


class BagFiles(ExitStack):
    """A ROS 1 or ROS 2 bag, as a context manager.

    Attributes:
        types: the message type of each topic that has messages.
        lost_start, lost_end: the first part is missing, or the last one is missing or cut short.
    """

    def __init__(self, path: Path, warnings: list[str]) -> None:
        super().__init__()
        self._path = path.parent if path.name == "metadata.yaml" else path
        self._warnings = warnings
        self._parts = _parts(self._path)
        self._readers: dict[Path, Any] = {}
        self.types: dict[str, str] = {}
        self.lost_start = self.lost_end = False

    def open(self) -> None:
        scratch, cause = Path(self.enter_context(TemporaryDirectory())), ""
        for part in self._parts:
            try:
                self._readers[part] = reader = self._open_part(part, scratch)
            except Exception as error:  # Each storage library has errors of its own.
                cause = shorten(str(error), 200)
                self._lose(part, f"cannot be read, and is left out: {cause}")
                self.lost_start |= part == self._parts[0]
            else:
                self.types |= {c.topic: c.msgtype for c in reader.connections if c.msgcount}
        if not self._readers:
            raise InputError(f"{self._path}: cannot read the bag: {cause}")

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Topic, time of receipt and message."""
        for part, reader in self._readers.items():
            wanted = [each for each in reader.connections if each.topic in topics]
            try:
                for connection, received, data in reader.messages(wanted) if wanted else ():
                    if reader.is2 and data[:4] == _ZSTD_MAGIC:
                        data = unpacked(data)
                    message = reader.deserialize(data, connection.msgtype)
                    yield connection.topic, received / 1e9, message
            except Exception as error:
                cause = shorten(str(error), 200)
                raise InputError(f"{part}: cannot read the bag: {cause}") from None

    def _open_part(self, part: Path, scratch: Path) -> Any:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore

        def opened(path: Path) -> Any:
            # Bags from before Iron carry no message definitions; the usual types never changed.
            reader = AnyReader([path], default_typestore=get_typestore(Stores.LATEST))
            return self.enter_context(reader)

        file = part
        if part.suffix == ".zstd":
            with part.open("rb") as source, (file := scratch / part.stem).open("wb") as target:
                unpack(source, target)
        elif part.suffix == ".active":
            (file := scratch / part.stem).symlink_to(part.resolve())
        try:
            return opened(file)
        except Exception:
            if not file.exists():
                raise
        salvaged = scratch / f"salvaged.{file.name}"
        salvage(file, salvaged)
        if not (reader := opened(salvaged)).message_count:
            raise InputError("it holds no whole message")
        self._lose(part, f"is cut short; {reader.message_count} of its messages were recovered")
        return reader

    def _lose(self, part: Path, how: str) -> None:
        self._warnings.append(f"the part {part.name} {how}")
        self.lost_end |= part == self._parts[-1]


def _parts(path: Path) -> list[Path]:
    """In order, with those that the metadata lists but are gone. A killed recorder lists none."""
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no such bag")
        if path.is_file():
            return [path]
        names = sorted(file.name for file in path.iterdir() if _PART.fullmatch(file.name))
        metadata = path / "metadata.yaml"
        text = metadata.read_text("utf-8", "replace") if metadata.exists() else ""
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not names:
        raise InputError(f"{path}: not a bag: the folder has no .db3, .mcap or .bag file")
    # A part that was being compressed is there twice, and the plain one is whole.
    parts = {name.removesuffix(".zstd"): name for name in reversed(names)}
    if listed := _LISTED_PART.findall(text):
        present = {name: part for name, part in parts.items() if name.endswith(tuple(listed))}
        gone = [name for name in listed if not any(each.endswith(name) for each in present)]
        parts = present | {name: name for name in gone} if present else parts

    def numbered(name: str) -> list[str]:
        return [piece.zfill(20) for piece in re.split(r"(\d+)", name)]

    return [path / parts[name] for name in sorted(parts, key=numbered)]
