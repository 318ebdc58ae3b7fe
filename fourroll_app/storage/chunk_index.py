"""Moves the nodes of HDF5's chunk index when they are split, so that the old ones stay whole.

A dataset finds its chunks through a B-tree. HDF5 splits a full node by taking entries out of it, in
place. A reader that remembers the node's parent would look there for those chunks, and find none.
So the smaller node goes to a new address instead, and the full one is left for such readers.

The offsets are those of version 0 of the superblock and version 1 of the B-tree, in the HDF5 File
Format Specification. Neither has a checksum.
"""

import struct
from collections.abc import Callable

PAGE = 4096

_SUPERBLOCK = b"\x89HDF\r\n\x1a\n\0\0\0\0\0\x08\x08"  # version 0, with addresses of 8 bytes
_END_OF_FILE = 40
_NODE = b"TREE\x01"
_LEVEL, _ENTRIES, _LEFT, _RIGHT, _KEYS = 5, 6, 8, 16, 24
_MOST_ENTRIES = 64
_NOWHERE = 2**64 - 1

Blocks = dict[int, bytearray]
"""Pieces of metadata, by their address."""


def level(block: bytes | bytearray) -> int | None:
    """A node's height above the leaves, or None if `block` is no node of a chunk index."""
    return block[_LEVEL] if block.startswith(_NODE) else None


def move_split_nodes(blocks: Blocks, on_disk: Callable[[int, int], bytes]) -> int | None:
    """Change the `blocks` that are about to be written. Gives the file's new length, if any moved.

    `on_disk(address, size)` reads what they would replace.
    """
    if not blocks.get(0, b"").startswith(_SUPERBLOCK):
        return None
    nodes = {address: block for address, block in blocks.items() if level(block) is not None}
    children = {_address(node, at) for node in nodes.values() for at in _child_pointers(node)}
    end, moved = _address(blocks[0], _END_OF_FILE), {}
    for address in sorted(children & nodes.keys()):
        node, old = nodes[address], on_disk(address, _KEYS)
        if level(old) == level(node) and _entries(old) > _entries(node):
            moved[address] = end + -end % PAGE
            end = moved[address] + len(node)
            for neighbour in {_address(node, _LEFT), _address(node, _RIGHT)} - {_NOWHERE, *nodes}:
                blocks[neighbour] = nodes[neighbour] = bytearray(on_disk(neighbour, len(node)))
    if not moved:
        return None
    for node in nodes.values():
        for at in (_LEFT, _RIGHT, *_child_pointers(node)):
            if (target := _address(node, at)) in moved:
                struct.pack_into("<Q", node, at, moved[target])
    for old_address, new_address in moved.items():
        blocks[new_address] = blocks.pop(old_address)
    struct.pack_into("<Q", blocks[0], _END_OF_FILE, end)
    return end


def _address(block: bytearray, at: int) -> int:
    return int.from_bytes(block[at : at + 8], "little")


def _entries(node: bytes | bytearray) -> int:
    return int.from_bytes(node[_ENTRIES : _ENTRIES + 2], "little")


def _child_pointers(node: bytearray) -> list[int]:
    """Where a node holds the addresses of other nodes. Keys and addresses alternate."""
    key = (len(node) - _KEYS - 8 * _MOST_ENTRIES) // (_MOST_ENTRIES + 1)
    return [_KEYS + key + n * (key + 8) for n in range(_entries(node) if level(node) else 0)]
