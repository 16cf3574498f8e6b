"""The whole messages of a bag file whose recorder did not finish it."""

from __future__ import annotations

import bz2
import shutil
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

_BLOCK = 2**16

# From the MCAP specification: a record is an opcode, a length and that many bytes.
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")
_FOOTER, _CHUNK, _DATA_END = 0x02, 0x06, 0x0F
_COMPRESSION_OFFSET = 28

# From the ROS 1 bag format: a record is a header of `name=value` fields, then its data.
_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_ROS1_LENGTH = 4


def salvage(damaged: Path, mended: Path) -> None:
    """Writes a sound file of the same format. Raises whatever the storage library does."""
    by_suffix = {".mcap": _salvage_mcap, ".db3": _salvage_sqlite, ".bag": _salvage_ros1}
    by_suffix[damaged.suffix](damaged, mended)


def unpack(source: BinaryIO, target: BinaryIO) -> None:
    """As much as there is of a Zstandard stream."""
    import zstandard

    reader = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
    shutil.copyfileobj(reader, target, _BLOCK)


def unpacked(data: bytes) -> bytes:
    unpack(BytesIO(data), target := BytesIO())
    return target.getvalue()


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
        return unpacked(records)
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


def _salvage_ros1(damaged: Path, mended: Path) -> None:
    """Writes the messages anew, which builds the index that is missing."""
    from rosbags.rosbag1 import Writer
    from rosbags.typesys.msg import normalize_msgtype

    with damaged.open("rb") as source, Writer(mended) as writer:
        if source.read(len(_ROS1_MAGIC)) != _ROS1_MAGIC:
            raise ValueError("this is not a ROS 1 bag of version 2.0")
        connections: dict[bytes, Any] = {}
        for header, data in _ros1_records(source, damaged.stat().st_size):
            if header[b"op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                writer.write(connections[header[b"conn"]], seconds * 10**9 + nanoseconds, data)
            elif header[b"op"] == _ROS1_CONNECTION and header[b"conn"] not in connections:
                about = _ros1_fields(data)
                connections[header[b"conn"]] = writer.add_connection(
                    header[b"topic"].decode(),
                    normalize_msgtype(about[b"type"].decode()),
                    msgdef=about[b"message_definition"].decode(),
                    md5sum=about[b"md5sum"].decode(),
                    callerid=str(len(connections)),  # The writer refuses two that are alike.
                )


def _ros1_records(source: BinaryIO, size: int) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    """Each whole record, with chunks opened. An unfinished chunk is empty; its records follow."""
    while b"op" in (header := _ros1_fields(_ros1_block(source, size)[0])):
        data, is_whole = _ros1_block(source, size)
        if header[b"op"] == _ROS1_CHUNK:
            if header.get(b"compression") == b"bz2":
                data = bz2.BZ2Decompressor().decompress(data)
            elif header.get(b"compression") == b"lz4":
                from lz4.frame import LZ4FrameDecompressor  # It comes with rosbags.

                data = LZ4FrameDecompressor().decompress(data)
            yield from _ros1_records(BytesIO(data), len(data))
        elif is_whole:
            yield header, data


def _ros1_block(source: BinaryIO, size: int) -> tuple[bytes, bool]:
    """The bytes that a length announces, and whether all of them are there."""
    length = int.from_bytes(head := source.read(_ROS1_LENGTH), "little")
    data = source.read(min(length, size))
    return data, len(head) + len(data) == _ROS1_LENGTH + length


def _ros1_fields(block: bytes) -> dict[bytes, bytes]:
    """None at all, if one is cut short or malformed."""
    source, fields = BytesIO(block), {}
    while source.tell() < len(block):
        field, is_whole = _ros1_block(source, len(block))
        name, equals, value = field.partition(b"=")
        if not (is_whole and equals):
            return {}
        fields[name] = value
    return fields
