"""The files of a bag, opened one by one, so that damage to one costs only what it held."""

from __future__ import annotations

import re
import shutil
import sqlite3
import struct
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import shorten

_PART = re.compile(r".*\.((db3|mcap)(\.zstd)?|bag(\.active)?)")
_LISTED_PART = re.compile(r"[^\s/\"']+\.(?:db3|mcap)")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_BLOCK = 2**16

# From the MCAP specification: a record is an opcode, a length and that many bytes.
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")
_FOOTER, _CHUNK, _DATA_END = 0x02, 0x06, 0x0F
_COMPRESSION_OFFSET = 28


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
            hint = "; try `rosbag reindex`" if ".bag" in self._parts[0].suffixes else ""
            raise InputError(f"{self._path}: cannot read the bag: {cause}{hint}")

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Topic, time of receipt and message."""
        import zstandard

        for part, reader in self._readers.items():
            wanted = [each for each in reader.connections if each.topic in topics]
            try:
                for connection, received, data in reader.messages(wanted) if wanted else ():
                    if reader.is2 and data[:4] == _ZSTD_MAGIC:
                        data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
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
                _unpack(source, target)
        elif part.suffix == ".active":
            (file := scratch / part.stem).symlink_to(part.resolve())
        try:
            return opened(file)
        except Exception:
            if file.suffix == ".bag" or not file.exists():
                raise
        salvaged = scratch / f"salvaged.{file.name}"
        (_salvage_mcap if file.suffix == ".mcap" else _salvage_sqlite)(file, salvaged)
        reader = opened(salvaged)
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


def _unpack(source: BinaryIO, target: BinaryIO) -> None:
    """As much as there is of a Zstandard stream."""
    import zstandard

    reader = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
    shutil.copyfileobj(reader, target, _BLOCK)


def _salvage_mcap(damaged: Path, mended: Path) -> None:
    """Copies the whole records, and ends the file with a footer that has no summary."""
    with damaged.open("rb") as source, mended.open("wb") as target:
        target.write(source.read(len(_MCAP_MAGIC)))
        _copy_records(source, damaged.stat().st_size, target)
        target.write(_RECORD.pack(_DATA_END, 4) + bytes(4))
        target.write(_RECORD.pack(_FOOTER, 20) + bytes(20) + _MCAP_MAGIC)


def _copy_records(source: BinaryIO, size: int, target: BinaryIO) -> None:
    while len(head := source.read(_RECORD.size)) == _RECORD.size:
        opcode, length = _RECORD.unpack(head)
        if opcode in (0, _DATA_END, _FOOTER):  # A power failure may leave zeros.
            return
        body = source.read(min(length, size))
        if len(body) == length:
            target.write(head + body)
        elif opcode == _CHUNK:
            with suppress(Exception):
                records = _chunk_records(body)
                _copy_records(BytesIO(records), len(records), target)


def _chunk_records(chunk: bytes) -> bytes:
    (length,) = struct.unpack_from("<I", chunk, _COMPRESSION_OFFSET)
    start = _COMPRESSION_OFFSET + 4
    compression, records = chunk[start : start + length], chunk[start + length + 8 :]
    if compression == b"zstd":
        _unpack(BytesIO(records), unpacked := BytesIO())
        return unpacked.getvalue()
    return b"" if compression else records


def _salvage_sqlite(damaged: Path, mended: Path) -> None:
    """Copies each table up to the first row that is lost."""
    copy = shutil.copyfile(damaged, mended.with_suffix(".damaged"))
    with closing(sqlite3.connect(copy)) as source, closing(sqlite3.connect(mended)) as target:
        source.execute("PRAGMA writable_schema = ON")  # Admits a file shorter than its header says.
        tables = source.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
        for name, definition in tables.fetchall():
            if name in ("schema", "topics", "message_definitions", "messages"):
                target.execute(definition)
                with suppress(sqlite3.DatabaseError):
                    for row in source.execute(f"SELECT * FROM {name}"):
                        marks = ",".join("?" * len(row))
                        target.execute(f"INSERT INTO {name} VALUES ({marks})", row)
        target.commit()
