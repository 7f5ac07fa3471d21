"""The UDP and TCP payloads in a pcap or pcapng file, as tcpdump and Wireshark save them."""

import math
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from femtosat_tools.ground.account import Account
from femtosat_tools.ground.binary import read_pieces
from femtosat_tools.ground.chunks import Cursor, peek
from femtosat_tools.ground.frames import Frames
from femtosat_tools.ground.pieces import Piece

_BYTE_ORDERS = {
    b"\xd4\xc3\xb2\xa1": "<",
    b"\x4d\x3c\xb2\xa1": "<",
    b"\xa1\xb2\xc3\xd4": ">",
    b"\xa1\xb2\x3c\x4d": ">",
}
_SECTION = b"\n\r\r\n"
_SECTION_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE_BLOCK, _PACKET_BLOCK = 1, 6
_TICK_OPTION = 9
_MAX_RECORD_BYTES = 1 << 20
_MAX_INTERFACES = 256
# By link type: loopback, Ethernet, raw IP, and the two that Linux gives for `-i any`.
_LINK_HEADER_BYTES = {0: 4, 1: 14, 101: 0, 108: 4, 113: 16, 228: 0, 229: 0, 276: 20}
_ETHERNET, _VLAN_TAG = 1, b"\x81\x00"
_TCP, _UDP = 6, 17


class _Datagram(NamedTuple):
    link_type: int
    data: bytes
    unix_s: float


class _DamagedError(Exception):
    pass


def is_pcap(start: bytes) -> bool:
    return start[:4] in _BYTE_ORDERS or (
        start[:4] == _SECTION and start[8:12] in _SECTION_BYTE_ORDERS
    )


def read_pcap(chunks: Iterable[bytes], account: Account) -> Iterator[Frames]:
    start, chunks = peek(chunks, 12)
    if not is_pcap(start):
        return
    records = (_blocks if start[:4] == _SECTION else _records)(Cursor(chunks))
    count = 0

    def pieces() -> Iterator[Piece]:
        nonlocal count
        try:
            for count, (link_type, data, unix_s) in enumerate(records, 1):
                payload = _payload(link_type, data)
                if payload is None:
                    yield Piece(data, count, count + 1, unix_s, is_exact=False)
                elif payload:
                    yield Piece(payload, count, count + 1, unix_s)
        except (_DamagedError, struct.error):
            account.caution = f"it is cut short or damaged after datagram {count}; read up to there"

    account.unit = "datagram"
    yield from read_pieces(pieces(), account)
    account.settle(count)


def _records(file: Cursor) -> Iterator[_Datagram]:
    order = _BYTE_ORDERS[file.take(4)]
    (link_type,) = struct.unpack(order + "16xI", file.take(20))
    while header := file.take(16):
        unix_s, size = struct.unpack(order + "I4xI4x", header)
        yield _Datagram(link_type & 0xFFFF, _take(file, size), unix_s)


def _blocks(file: Cursor) -> Iterator[_Datagram]:
    order = "<"
    interfaces: list[tuple[int, float]] = []
    while header := file.take(12):
        if header[:4] == _SECTION:
            order, interfaces = _SECTION_BYTE_ORDERS.get(header[8:], order), []
        kind, size = struct.unpack_from(order + "II", header)
        body = (header[8:] + _take(file, size - len(header)))[:-4]
        if kind == _INTERFACE_BLOCK and len(interfaces) < _MAX_INTERFACES:
            interfaces.append((struct.unpack_from(order + "H", body)[0], _tick_s(body[8:], order)))
        elif kind == _PACKET_BLOCK:
            index, high, low, size = struct.unpack_from(order + "4I", body)
            link_type, tick_s = interfaces[index] if index < len(interfaces) else (-1, math.nan)
            yield _Datagram(link_type, body[20 : 20 + size], (high << 32 | low) * tick_s)


def _tick_s(options: bytes, order: str) -> float:
    position = 0
    while position + 4 < len(options):
        code, size, value = struct.unpack_from(order + "HHB", options, position)
        if code == _TICK_OPTION:
            return math.pow(2 if value & 0x80 else 10, -(value & 0x7F))
        position += 4 + size + -size % 4
    return 1e-6


def _take(file: Cursor, size: int) -> bytes:
    if not 0 <= size <= _MAX_RECORD_BYTES or len(data := file.take(size)) < size:
        raise _DamagedError
    return data


def _payload(link_type: int, data: bytes) -> bytes | None:
    """None for anything but UDP or TCP over IP."""
    if link_type not in _LINK_HEADER_BYTES:
        return None
    is_tagged = link_type == _ETHERNET and data[12:14] == _VLAN_TAG
    packet = data[_LINK_HEADER_BYTES[link_type] + 4 * is_tagged :]
    if len(packet) >= 20 and packet[0] >> 4 == 4:
        # A length of zero is left for the network card to fill in.
        end = int.from_bytes(packet[2:4]) or len(packet)
        protocol, segment = packet[9], packet[4 * (packet[0] & 0x0F) : end]
        if int.from_bytes(packet[6:8]) & 0x1FFF:  # Only the first fragment has a UDP header.
            return segment
    elif len(packet) >= 40 and packet[0] >> 4 == 6:
        protocol, segment = packet[6], packet[40 : 40 + int.from_bytes(packet[4:6])]
    else:
        return None
    if protocol == _TCP and len(segment) >= 20:
        return segment[4 * (segment[12] >> 4) :]
    return segment[8:] if protocol == _UDP else None
