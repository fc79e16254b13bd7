#!/usr/bin/env python3
"""Decrypts a file of mpkc's format without mpkc, and writes its content to standard output.

    pip install 'cryptography>=50' blake3 zstandard
    python3 mpkc_decrypt.py KEYFILE FILE > content
    python3 mpkc_decrypt.py --passphrase-file PATH FILE > content

A directory comes out as a tar file, whose entries are not checked. The file is read twice, so that
nothing is written unless all of it is authentic. Damaged parity is refused, not repaired. Secrets
are not wiped from memory. The numbers in the comments are sections of docs/format.md.
"""

import argparse
import base64
import hashlib
import math
import re
import struct
import sys
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain, count
from pathlib import Path
from typing import BinaryIO

import zstandard
from blake3 import blake3
from cryptography.cobblestone import Cobblestone256Decryptor
from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives import hashes, hpke
from cryptography.hazmat.primitives.asymmetric import ed25519, mldsa, mlkem, x25519
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

MAGIC = b"\x89MPKC\r\n\x1a\n"
MIB = 1 << 20
SIGNED, DIRECTORY, COMPRESSED, PADDED = 1, 2, 4, 8
HYBRID, PASSPHRASE, MATRIX_ONLY, READERS = 1, 2, 3, 4
STANZA_LENGTHS = {HYBRID: 1504, PASSPHRASE: 70, MATRIX_ONLY: 368}
PUBLIC_BODY_LENGTH = 1 + 3 * 256 + 1216 + 32 + 1952
SEGMENT_LENGTH, SIGNATURES_LENGTH = 4 * MIB, 64 + 3309
CELL_LENGTH, CELL_BODY_LENGTH, CELLS_IN_GROUP = 4096, 4032, 4096

Numbers = list[complex]  # A private vector, or a 4x4 matrix one column after another.
Stanza = tuple[int, bytes]


class RefusedError(Exception):
    """A key or a file failed a check."""


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise RefusedError(problem)


class Stream:
    """Reads any number of bytes from a layer that yields pieces of its own size."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self.pieces = pieces
        self.buffer = bytearray()

    def up_to(self, length: int) -> bytes:
        while len(self.buffer) < length and (piece := next(self.pieces, None)) is not None:
            self.buffer += piece
        data = bytes(self.buffer[:length])
        del self.buffer[:length]
        return data

    def take(self, length: int) -> bytes:
        data = self.up_to(length)
        require(len(data) == length, "the data is cut short")
        return data

    def integer(self, length: int) -> int:
        return int.from_bytes(self.take(length), "big")

    def rest(self) -> Iterator[bytes]:
        return iter(partial(self.up_to, MIB), b"")


def sha256(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def open_once(key: bytes, ciphertext: bytes) -> bytes | None:
    """Opens what a key has sealed as its only message, or gives None for the wrong key."""
    try:
        return AESGCM(key).decrypt(bytes(12), ciphertext, None)
    except InvalidTag:
        return None


# 2. The matrix exchange. It adds no security. The hint makes up for how Python rounds.


def numbers(data: bytes, bound: float) -> Numbers:
    pairs = list(struct.iter_unpack("<2d", data))
    require(all(abs(part) <= bound for pair in pairs for part in pair), "a number is out of range")
    return [complex(*pair) for pair in pairs]


def product(x: Numbers, y: Numbers) -> Numbers:
    places = [(row, column) for column in range(4) for row in range(4)]
    return [sum(x[4 * k + row] * y[4 * column + k] for k in range(4)) for row, column in places]


def polynomial(x: Numbers, coefficients: Numbers) -> Numbers:
    total, power = [0j] * 16, x
    for coefficient in coefficients:
        norm = math.sqrt(sum(z.real * z.real + z.imag * z.imag for z in power))
        require(norm > 0, "the key's matrices are unusable")
        total = [t + z * coefficient / norm for t, z in zip(total, power, strict=True)]
        power = product(power, x)
    return total


def open_matrix_body(left: Numbers, right: Numbers, body: bytes) -> bytes | None:
    shared = product(product(left, numbers(body[:256], 2048)), right)
    parts = [part for z in shared for part in (z.real, z.imag)]
    words = []
    for part, hint in zip(parts, struct.unpack("<32H", body[256:320]), strict=True):
        if not sys.float_info.min <= abs(part) < math.inf:
            return None
        m = 2 * math.frexp(part)[0]
        word = int((m - 1 if m > 0 else m + 2) * 4294967295)
        step = (hint - word + 0x8000) % 0x10000 - 0x8000
        words.append((word + step) % 2**32)
    return open_once(sha256(struct.pack("<32I", *words)), body[320:])


# 3. Keys.


@dataclass(frozen=True, repr=False)
class Identity:
    fingerprint: bytes
    x_wing: hpke.MLKEM768X25519PrivateKey
    left: Numbers
    right: Numbers


def text_block(text: bytes, label: str) -> bytes:
    found = re.findall(f"-----BEGIN {label}-----([^-]*)-----END {label}-----".encode(), text)
    require(len(found) == 1, f"expected one {label} block, and found {len(found)}")
    return base64.b64decode(b"".join(found[0].split()), validate=True)


def checked(data: bytes) -> bytes:
    require(sha256(data[:-8])[:8] == data[-8:], "the key's checksum is wrong")
    return data[:-8]


def public_matrices(body: bytes) -> tuple[Numbers, Numbers]:
    """Checks a public body, and gives its U and V."""
    require(len(body) == PUBLIC_BODY_LENGTH and body[0] == 1, "unknown kind of public key")
    numbers(body[513:769], 2048)
    return numbers(body[1:257], 1), numbers(body[257:513], 1)


def read_identity(text: bytes, passphrase: bytes | None) -> Identity:
    if b"BEGIN MPKC ENCRYPTED PRIVATE KEY" in text:
        require(passphrase is not None, "the key is protected, so pass --key-passphrase-file")
        sealed = text_block(text, "MPKC ENCRYPTED PRIVATE KEY")
        require(sealed.startswith(MAGIC + b"\x01\x00"), "unknown kind of protected key")
        block = b"".join(decrypt(Stream(iter([sealed])), passphrase or b"", lambda _: None))
    else:
        block = text_block(text, "MPKC PRIVATE KEY")
    private = Stream(iter([checked(block)]))
    public = checked(text_block(text, "MPKC PUBLIC KEY"))
    u, v = public_matrices(public)
    require(private.integer(1) == 1, "unknown kind of private key")
    require(private.take(32) == sha256(public), "the public block belongs to another key")
    seed, lengths = private.take(32), private.take(2)
    require(all(16 <= length <= 31 for length in lengths), "a private vector has a wrong length")
    a, a_tilde = (numbers(private.take(16 * length), 1) for length in lengths)
    require(not private.up_to(1), "the private key is too long")

    subkey = HKDFExpand(hashes.SHA256(), 32, b"mpkc/v1 x-wing").derive(seed)
    expanded = hashlib.shake_256(subkey).digest(96)
    x_wing = hpke.MLKEM768X25519PrivateKey(
        mlkem.MLKEM768PrivateKey.from_seed_bytes(expanded[:64]),
        x25519.X25519PrivateKey.from_private_bytes(expanded[64:]),
    )
    return Identity(sha256(public), x_wing, polynomial(u, a), polynomial(v, a_tilde))


def show(fingerprint: bytes) -> str:
    return "SHA256:" + base64.b64encode(fingerprint).decode().rstrip("=")


# 4. Encrypted files.


def read_header(file: Stream) -> tuple[int, list[Stanza], bytes]:
    """Gives the flags, the stanzas and the hash of the header."""
    header = bytearray(file.take(13))
    require(header.startswith(MAGIC + b"\x01"), "this is not version 1 of mpkc's format")
    flags, stanza_count = struct.unpack(">BH", header[10:])
    require(not flags & ~(SIGNED | DIRECTORY | COMPRESSED | PADDED), "a flag is unknown")
    require(1 <= stanza_count <= 1024, "the number of stanzas is out of range")
    stanzas = []
    for _ in range(stanza_count):
        head = file.take(3)
        kind, length = struct.unpack(">BH", head)
        require(length == STANZA_LENGTHS.get(kind, length), "a stanza has the wrong length")
        stanzas.append((kind, file.take(length)))
        header += head + stanzas[-1][1]
        require(len(header) <= 2 * MIB, "the header is too long")
    kinds = {kind for kind, _ in stanzas}
    require(PASSPHRASE not in kinds or stanza_count == 1, "a passphrase stanza is not alone")
    require(MATRIX_ONLY not in kinds or len(kinds) == 1, "matrix-only stanzas are among others")
    return flags, stanzas, sha256(bytes(header))


@cache
def unwrap_with_passphrase(passphrase: bytes, body: bytes) -> bytes | None:
    memory, passes, lanes = struct.unpack(">IBB", body[16:22])
    is_in_range = 1 <= passes <= 10 and 1 <= lanes <= 16 and 8 * lanes <= memory <= 1024 * 1024
    require(is_in_range, "the cost of the passphrase is out of range")
    salt = b"mpkc/v1 passphrase" + body[:16]
    argon2 = Argon2id(salt=salt, length=32, iterations=passes, lanes=lanes, memory_cost=memory)
    return open_once(argon2.derive(passphrase), body[22:])


def unwrap(stanzas: list[Stanza], secret: Identity | bytes) -> bytes:
    """Finds the file key with an identity or a passphrase."""
    suite = hpke.Suite(hpke.KEM.MLKEM768_X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM)
    for kind, body in stanzas:
        file_key = None
        if isinstance(secret, bytes):
            if kind == PASSPHRASE:
                file_key = unwrap_with_passphrase(secret, body)
        elif kind == MATRIX_ONLY:
            file_key = open_matrix_body(secret.left, secret.right, body)
        elif kind == HYBRID:
            try:
                matrix_body = suite.decrypt(body, secret.x_wing, b"mpkc/v1 hybrid")
            except InvalidTag:
                continue
            file_key = open_matrix_body(secret.left, secret.right, matrix_body)
            require(file_key is not None, "the matrix body is damaged")
        if file_key is not None:
            return file_key
    raise RefusedError("this key or passphrase does not open the file")


def recorded_readers(stanzas: list[Stanza], file_key: bytes, own: bytes) -> list[bytes]:
    """Gives the fingerprints in the record of readers, or none if it breaks a rule."""
    *others, (last_kind, body) = stanzas
    if last_kind != READERS or any(kind != HYBRID for kind, _ in others):
        return []
    record = open_once(HKDFExpand(hashes.SHA512(), 32, b"mpkc/v1 readers").derive(file_key), body)
    if record is None or len(record) != 32 * len(others):
        return []
    readers = [record[start : start + 32] for start in range(0, len(record), 32)]
    return readers if readers == sorted(set(readers)) and own in readers else []


def open_chunks(payload: Stream, file_key: bytes, header_hash: bytes) -> Iterator[bytes]:
    """4.1"""
    decryptor = Cobblestone256Decryptor(file_key, header_hash)
    yield from map(decryptor.update, payload.rest())
    yield decryptor.finalize()


def verify_segments(message: Stream, signer: bytes, header_hash: bytes) -> Iterator[bytes]:
    """4.2"""
    public_matrices(signer)
    classical = ed25519.Ed25519PublicKey.from_public_bytes(signer[-1984:-1952])
    post_quantum = mldsa.MLDSA65PublicKey.from_public_bytes(signer[-1952:])
    prefix = b"mpkc/v1 segment" + header_hash + sha256(signer)
    for index in count():
        segment = message.up_to(SEGMENT_LENGTH + SIGNATURES_LENGTH)
        require(len(segment) >= SIGNATURES_LENGTH, "the last segment is missing")
        data, signatures = segment[:-SIGNATURES_LENGTH], segment[-SIGNATURES_LENGTH:]
        signed = prefix + struct.pack(">Q", index) + blake3(data).digest()
        classical.verify(signatures[:64], signed)
        post_quantum.verify(signatures[64:], signed)
        yield data
        if len(data) < SEGMENT_LENGTH:
            return


def decompress(frame: bytes) -> bytes:
    require(frame.startswith(zstandard.FRAME_HEADER), "a block is no Zstandard frame")
    stated = zstandard.get_frame_parameters(frame)
    require(1 <= stated.content_size <= MIB, "a frame's content size is out of range")
    require(stated.window_size <= 8 * MIB, "a frame's window is too large")
    return zstandard.ZstdDecompressor().decompress(frame, allow_extra_data=False)


def read_blocks(stream: Stream, flags: int) -> Iterator[bytes]:
    """4.4"""
    index, content_length = bytearray(), 0
    while size := stream.integer(4):
        is_frame, length = divmod(size, 1 << 31)
        require(content_length % MIB == 0, "a block follows a short piece")
        require(1 <= length <= MIB, "a block's length is out of range")
        require(not is_frame or flags & COMPRESSED != 0, "a frame is not announced")
        piece = decompress(stream.take(length)) if is_frame else stream.take(length)
        index += struct.pack(">I", size)
        content_length += len(piece)
        yield piece
    filler = stream.integer(8)
    require(filler == 0 or flags & PADDED != 0, "the filler is not announced")
    for start in range(0, filler, MIB):
        require(not stream.take(min(MIB, filler - start)).strip(b"\0"), "the filler is not zero")
    require(stream.take(len(index)) == index, "the index disagrees with the blocks")
    require(stream.integer(8) == content_length, "the content length disagrees with the blocks")
    require(not stream.up_to(1), "data follows the content length")


def decrypt(file: Stream, secret: Identity | bytes, note: Callable[[str], None]) -> Iterator[bytes]:
    """Yields the content of a binary file of version 1. Notes are true only if it ends well."""
    flags, stanzas, header_hash = read_header(file)
    file_key = unwrap(stanzas, secret)
    kinds = {kind for kind, _ in stanzas}
    if MATRIX_ONLY in kinds:
        note("warning: anyone who has the public key can read this file")
    if READERS in kinds and isinstance(secret, Identity):
        readers = recorded_readers(stanzas, file_key, secret.fingerprint)
        for reader in readers:
            note(f"reader {show(reader)}")
        if not readers:
            note("warning: the record of readers is not valid")
    content = Stream(open_chunks(file, file_key, header_hash))
    if flags & SIGNED:
        signer = content.take(PUBLIC_BODY_LENGTH)
        note(f"signed by {show(sha256(signer))}")
        content = Stream(verify_segments(content, signer, header_hash))
    if flags & DIRECTORY:
        note("the content is a tar archive")
    return read_blocks(content, flags) if flags & (COMPRESSED | PADDED) else content.rest()


# 5. Parity, and the choice of wrapper.


def read_cells(file: Stream) -> Iterator[bytes]:
    """Yields the inner file, if no cell is lost."""
    cell = file.take(CELL_LENGTH)
    file_id, parity_cells = struct.unpack(">16s8xH", cell[10:36])
    require(1 <= parity_cells <= 2048, "the number of parity cells is out of range")
    full_length = CELLS_IN_GROUP * CELL_BODY_LENGTH
    numbering = count()
    while True:
        length = int.from_bytes(cell[36:40], "big")
        require(length <= full_length, "a group's length is out of range")
        data_cells = max(1, math.ceil(length / CELL_BODY_LENGTH))
        for place in range(data_cells + parity_cells):
            fields = struct.pack(">16sQHI20x", file_id, next(numbering), parity_cells, length)
            head, body = MAGIC + b"\x02" + fields, cell[64:]
            is_sound = cell[:64] == head + struct.pack(">I", zlib.crc32(head + body))
            require(is_sound and len(cell) == CELL_LENGTH, "a cell is lost, so try mpkc repair")
            if place < data_cells:
                yield body[: length - place * CELL_BODY_LENGTH]
            cell = file.up_to(CELL_LENGTH)
        if length < full_length:
            require(not cell, "data follows the last group")
            return


def inner_file(source: BinaryIO) -> Stream:
    source.seek(0)
    start = source.read(MIB)
    pieces: Iterator[bytes] = chain([start], iter(partial(source.read, MIB), b""))
    if not start.startswith(MAGIC):
        require(b"BEGIN MPKC MESSAGE" in start, "this file does not start as one of mpkc's")
        return Stream(iter([text_block(b"".join(pieces), "MPKC MESSAGE")]))
    if start.startswith(MAGIC + b"\x02"):
        return Stream(read_cells(Stream(pieces)))
    return Stream(pieces)


def read_passphrase(path: Path) -> bytes:
    line = path.read_text(encoding="utf-8-sig").split("\n")[0]
    return unicodedata.normalize("NFC", line).encode()


def run() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--passphrase-file", type=Path, metavar="PATH", help="opens FILE")
    parser.add_argument("--key-passphrase-file", type=Path, metavar="PATH", help="opens KEYFILE")
    parser.add_argument("key", type=Path, nargs="?", metavar="KEYFILE")
    parser.add_argument("file", type=Path, metavar="FILE")
    args = parser.parse_args()
    if (args.key is None) == (args.passphrase_file is None):
        parser.error("give either KEYFILE or --passphrase-file")
    secret: Identity | bytes
    if args.key is None:
        secret = read_passphrase(args.passphrase_file)
    else:
        passphrase = args.key_passphrase_file and read_passphrase(args.key_passphrase_file)
        secret = read_identity(args.key.read_bytes(), passphrase)

    notes: list[str] = []
    with args.file.open("rb") as source:
        require(source.seekable(), "FILE is read twice, so it cannot be a pipe")
        for _ in decrypt(inner_file(source), secret, lambda _: None):
            pass
        sys.stdout.buffer.writelines(decrypt(inner_file(source), secret, notes.append))
    sys.stdout.buffer.flush()
    for note in notes:
        print(note, file=sys.stderr)


if __name__ == "__main__":
    try:
        run()
    except InvalidTag:
        sys.exit("error: the file is damaged or cut short")
    except InvalidSignature:
        sys.exit("error: a signature is wrong")
    except (RefusedError, OSError, ValueError, zstandard.ZstdError) as error:
        sys.exit(f"error: {error}")
