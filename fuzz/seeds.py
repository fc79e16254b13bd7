"""Writes a target's first inputs into a directory. Usage: seeds.py TARGET DIRECTORY

Most targets take a tuple, which the `arbitrary` crate reads from the input. The functions here
write its fields in the same order, so they change when a target's tuple does.
"""

import base64
import hashlib
import struct
import subprocess
import sys
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

TESTS = Path(__file__).parent.parent / "tests"

Seeds = Iterator[bytes]


def u16(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}H", *values)


def u32(value: int) -> bytes:
    return struct.pack("<I", value)


def vec(*items: bytes) -> bytes:
    return b"".join(b"\x01" + item for item in items) + b"\x00"


def byte_vec(data: bytes) -> bytes:
    return vec(*(bytes([byte]) for byte in data))


def edit(at: int, length: int, new: bytes) -> bytes:
    """One item for `common::edited`."""
    return u16(at) + bytes([length]) + byte_vec(new)


def stored(pattern: str) -> list[bytes]:
    return [path.read_bytes() for path in sorted(TESTS.glob(pattern))]


def header() -> Seeds:
    for file in stored("vectors/note*.mpkc") + stored("fixtures/v1/readers.mpkc"):
        if file.startswith(b"\x89MPKC"):
            yield file[9:5000]
    # These hold the forger's file key for alice and bob. The target seals the record.
    bodies = stored("support/stanzas.bin")[0]
    stanzas = b"".join(b"\x01\x05\xe0" + bodies[at : at + 1504] for at in (0, 1504))
    keys = [base64.b64decode(text.split(b"-----")[2])[:-8] for text in stored("vectors/*.pub")]
    record = b"".join(sorted(hashlib.sha256(key).digest() for key in keys))
    yield b"\x01\x00\x00\x03" + stanzas + b"\x04\x00\x50" + record + bytes(16)
    yield b"\x01\x0f\x00\x02\x09\x00\x01x\xff\x00\x00"


def key_file() -> Seeds:
    one = struct.pack("<d", 1)
    for kind in range(3):
        yield bytes([kind]) + vec() + vec() + vec()
        yield bytes([kind]) + vec(edit(1, 8, one)) + vec() + vec()
        yield bytes([kind]) + vec() + vec(edit(67, 8, one)) + vec()
        yield bytes([kind]) + vec() + vec() + vec(edit(0, 0, b"Hi,\r\n> "))


def armor() -> Seeds:
    for (length, step), is_utf16 in product([(0, 0), (50, 6), (1023, 200)], [0, 1]):
        start = u16(length) + bytes([step, is_utf16])
        yield start + vec(*(u16(40 * kind) + bytes([kind]) for kind in range(8))) + vec()
        yield start + vec() + vec(edit(100, 1, b"="))


def text() -> Seeds:
    words = stored("fixtures/v1/me.phrase")[0].decode().split()
    short = [
        " ".join(words),
        "My phrase:\r\n" + "\r\n".join(f"{n}. {w[:4].upper()}" for n, w in enumerate(words, 1)),
        "café au lait 🔑\n",
        "-----BEGIN MPKC PUBLIC KEY-----\nAQID\n-----END MPKC PUBLIC KEY-----\n",
        # A whole header, with one stanza of an unknown type.
        "> -----BEGIN MPKC MESSAGE-----\n> iU1QS0MNChoKAQAAAQkAAA==\n> -----END MPKC MESSAGE-----",
        "-----BEGIN PGP MESSAGE-----\n",
    ]
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]
    for kind, seed, encoding in product(range(6), short, encodings):
        yield bytes([kind]) + seed.encode(encoding)


def segments() -> Seeds:
    for size in (0, 255):
        start = bytes([size]) + u32(10_000)
        yield start + u16(0) + b"\x00" + vec()
        yield start + u16(3373) + b"\x00" + vec()
        yield start + u16(0) + b"\x01\x00\x02\x01" + vec()
    for at in (5, 4000, 23_990, 25_000):
        yield b"\x00" + u32(0) + u16(0) + b"\x00" + vec(edit(at, 1, b"x"))


def blocks() -> Seeds:
    def seed(flags: int, filler: int, *parts: tuple[int, bytes]) -> bytes:
        blocks = vec(*(bytes([kind]) + byte_vec(data) for kind, data in parts))
        return bytes([flags, filler]) + u32(3) + blocks + vec()

    yield seed(1, 9, (1, b"stored"))
    yield seed(2, 9, (0, b""), (4, b"run"))
    # Real frames, with Huffman and FSE tables, which no mutation would come upon.
    prose = Path(__file__).read_bytes()
    for length, level, check in product([40, 500, 3000], ["-1", "-19"], ["--check", "--no-check"]):
        command = ["zstd", level, check, f"--stream-size={length}"]
        frame = subprocess.check_output(command, input=prose[:length])
        yield seed(0, 0, (2, frame[4:]))


def parity() -> Seeds:
    # Cells 0 to 4 hold data, and the four after them hold parity. Places count from byte 10.
    heads = [(0, 10, b"other id"), (1, 33, b"\x07"), (0, 35, b"\x03"), (2, 38, b"\x10")]
    bodies = [(0, 74, b"\x04"), (3, 200, b"forged"), (6, 64, b"forged")]
    for way in range(4):
        end = u16(0, 9000) + bytes([way])
        yield vec() + vec() + end
        yield vec() + vec() + u16(5000, 0) + bytes([way])
        for cell, at, new in heads + bodies:
            yield vec(bytes([cell, at - 10]) + byte_vec(new)) + vec() + end
        yield vec() + vec(edit(2**16 - 10, 2, b"xx")) + end
        for lost in ([0], [7], [1, 2, 5, 8], [0, 1, 2, 3, 4]):
            yield vec() + vec(*(edit(4096 * cell, 2, b"xx") for cell in lost)) + end


def letter() -> Seeds:
    for check, n in product([b"\0", b"\1", b"\2", b"\3"], range(8)):
        yield check + vec(bytes([n, 0, 0, 0, 0])) + vec()
        yield check + vec(bytes([n, 7, 3, 1, 60])) + vec(edit(30, 1, b"\n"))
        yield check + vec(bytes([2, n, 0, 0, 0]), bytes([0, 0, 1, 0, 0])) + vec()


def age() -> Seeds:
    for case, choice in product([2, 3, 5, 6, 7], range(4)):
        yield bytes([case, choice]) + (vec(edit(60 * choice, 1, b"A")) if choice else vec())
    for key in stored("age/keys/*"):
        yield b"\x04\x00" + vec() + key
    share = b"A" * 43
    yield b"\x01\x00" + vec() + b"-> X25519 %s\n%s\n--- %s\n" % (share, share, share) + bytes(32)


def unpack() -> Seeds:
    def entry(kind: int, name: bytes, data: bytes) -> bytes:
        return bytes([kind]) + byte_vec(name) + byte_vec(data) + b"\x00"

    # A name's bytes pick its characters: 0 is `a`, 1 is `b` and 2 is `/`.
    directory, file = entry(0, b"\x00", b""), entry(96, b"\x00\x02\x01", b"content")
    kinds = [48, 72, 128, 136, *range(144, 160), *range(192, 204)]
    # As `data`: a number, a path, and the words of an ACL.
    samples = [b"7", b"\0\2\1", bytes([0, 4, 6, 7, 1, 4, 6, 7, 3, 4, 6])]
    for kind, data, is_marked in product(kinds, samples, [b"\0", b"\1"]):
        entries = vec(directory, file, entry(kind, b"\1", data), entry(96, b"\1\1", b""))
        yield u16(600, 100) + is_marked + entries


def dotenv() -> Seeds:
    base = b"# note\nexport A=1\nB='two words'\r\nC=\"line\\nbreak\" # why\n"
    for ours, theirs in product([base + b"D=4", base.replace(b"1", b"2"), b"value"], repeat=2):
        yield b"~".join([base, ours, theirs])
    yield b"\xef\xbb\xbfA='first\nsecond'\n~A=1~"


TARGETS: list[Callable[[], Seeds]] = [
    age, armor, blocks, dotenv, header, key_file, letter, parity, segments, text, unpack,
]  # fmt: skip

if __name__ == "__main__":
    name, directory = sys.argv[1], Path(sys.argv[2])
    directory.mkdir(parents=True, exist_ok=True)
    for seed in {target.__name__: target for target in TARGETS}[name]():
        (directory / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
