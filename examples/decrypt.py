#!/usr/bin/env python3
"""Decrypts a Sealed file of version 1 or 2, and writes the plaintext to standard output.

It needs only Python 3.9 or later and the `cryptography` package. It was written from
docs/formats.md, whose names it uses, and shares no code with the library.

Only verified bytes are written, but some may be written before a fault is found further on.
The output is complete only if the exit status is 0.
"""

import argparse
import base64
import errno
import hashlib
import hmac
import os
import re
import sys
import unicodedata

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

MAGIC = b"SEEKCRY"
HEADER_SIZE = 256
CHUNK_OVERHEAD = 48
MIN_CHUNK_SIZE, MAX_CHUNK_SIZE = 1024, 16 * 1024 * 1024
MIN_SCRYPT_COST, MAX_SCRYPT_COST = 10, 20
MAX_SECRET_FILE_SIZE = 64 * 1024
KEY_SLOT, PASSWORD_SLOT, PUBLIC_KEY_SLOT, SERVICE_SLOT = 1, 2, 3, 4
SLOT_NAMES = {
    KEY_SLOT: "a key",
    PASSWORD_SLOT: "a password",
    PUBLIC_KEY_SLOT: "a private key",
    SERVICE_SLOT: "a key service, which this program cannot call",
}

# The exit statuses are those of the seekcrypt command.
BAD_CALL, WRONG_SECRET, BAD_FILE, IO_ERROR = 2, 3, 4, 5


class Fault(Exception):
    """A reason to stop, with the error code that docs/formats.md gives it."""

    def __init__(self, code, message, status=BAD_FILE):
        super().__init__(f"{code}: {message}")
        self.status = status


def mac(key, *parts):
    return hmac.digest(key, b"".join(parts), "sha256")


def hkdf(secret, salt, info, length):
    return HKDF(hashes.SHA256(), length, salt, info).derive(secret)


def ctr(key, iv, data):
    return Cipher(algorithms.AES(key), modes.CTR(iv)).decryptor().update(data)


def xor(left, right):
    return bytes(a ^ b for a, b in zip(left, right))


# Key files and password files


def read_secret_file(path):
    with open(path, "rb") as file:
        data = file.read(MAX_SECRET_FILE_SIZE + 1)
    if len(data) > MAX_SECRET_FILE_SIZE:
        raise Fault("ERR_LIMIT", f"{path!r} is too large for a key or a password", BAD_CALL)
    return data


def decode_text(data):
    """Returns the text without its byte order mark, or None if the bytes are not text."""
    has_utf16_mark = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        return data.decode("utf-16" if has_utf16_mark else "utf-8-sig")
    except UnicodeDecodeError:
        return None


def read_password(path):
    text = decode_text(read_secret_file(path)) or ""
    password, *others = re.split(r"[\r\n]", text)
    if not password or "\0" in text or "".join(others).strip():
        message = f"{path!r} must hold one line of UTF-8 text, or of UTF-16 with a byte order mark"
        raise Fault("ERR_FORMAT", message, BAD_CALL)
    return password


def read_key(path):
    """Returns the 32 bytes of a key, or an X25519PrivateKey."""
    data = read_secret_file(path)
    text = decode_text(data)
    looks_typed = text is not None and re.fullmatch(r"[\t\r\n -~\xa0-\u024f]*", text)
    if len(data) == 32 and not looks_typed:
        return data
    key = parse_key_text(data.decode("latin-1") if text is None else text)
    if key is None:
        message = f"{path!r} must hold one 32-byte key, or one unencrypted X25519 private key"
        raise Fault("ERR_FORMAT", message, BAD_CALL)
    return key


def parse_key_text(text):
    text = text.rstrip().removesuffix("\x1a")
    if re.search(r"[\0-\x08\x0b\x0c\x0e-\x1f\x7f]", text):
        return None
    lines = [line.strip() for line in re.split(r"[\r\n]", text)]
    text = "\n".join(line for line in lines if line and not line.startswith("#"))
    if re.fullmatch(r"(0[xX])?[0-9A-Fa-f]+", text):
        digits = text.lower().removeprefix("0x")
        return bytes.fromhex(digits) if len(digits) == 64 else None
    # The characters that may come last are those whose two spare bits are zero.
    if re.fullmatch(r"[0-9A-Za-z+/_-]{42}[AEIMQUYcgkosw048]=?", text):
        return base64.urlsafe_b64decode(text[:43] + "=")
    return parse_private_key(text)


def parse_private_key(text):
    block = re.search(r"-----BEGIN PRIVATE KEY-----([^-]*)-----END PRIVATE KEY-----", text)
    if not block or text.count("-----BEGIN ") > 1:
        return None
    try:
        der = base64.b64decode(re.sub(r"\s|\\[rn]", "", block[1]), validate=True)
        key = serialization.load_der_private_key(der, password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        return None
    return key if isinstance(key, X25519PrivateKey) else None


# The header


def parse_header(header):
    """Makes the checks that need no secret, and returns the version and the chunk size."""
    if any(header) and not MAGIC.startswith(header[:7]):
        raise Fault("ERR_FORMAT", "this is not a Sealed file")
    if len(header) < HEADER_SIZE or not any(header):
        raise Fault("ERR_TRUNCATED", "the header is missing or cut short")
    version, chunk_size = header[7], int.from_bytes(header[8:12], "big")
    if version not in (1, 2) or any(header[12:16]):
        raise Fault("ERR_VERSION", "the file has a version or a feature that this program lacks")
    if chunk_size > MAX_CHUNK_SIZE:
        raise Fault("ERR_LIMIT", f"the chunk size {chunk_size} is over the limit of 16 MiB")
    if chunk_size < MIN_CHUNK_SIZE or chunk_size % 16:
        raise Fault("ERR_FORMAT", f"the chunk size {chunk_size} is not valid")
    return version, chunk_size


def x25519_secret(slot, private_key):
    raw = serialization.Encoding.Raw, serialization.PublicFormat.Raw
    recipient, ephemeral = private_key.public_key().public_bytes(*raw), slot[24:56]
    if slot[8:24] != mac(recipient, ephemeral)[:16]:
        return None
    try:
        shared = private_key.exchange(X25519PublicKey.from_public_bytes(ephemeral))
    except ValueError:
        # The package raises this when the shared value is all zeros.
        return None
    return mac(shared, b"seekcrypt/1 x25519", ephemeral, recipient)


def password_secret(slot, password, max_cost):
    cost = slot[1]
    if cost < MIN_SCRYPT_COST:
        return None
    if cost > max_cost:
        message = f"the scrypt cost {cost} is over the limit of {max_cost} (see --max-scrypt-cost)"
        raise Fault("ERR_LIMIT", message)
    normalized = unicodedata.normalize("NFC", password).encode()
    return Scrypt(salt=slot[8:24], length=32, n=2**cost, r=8, p=1).derive(normalized)


def slot_secret(slot, credential, max_cost):
    """Returns the secret to try on a slot, or None if the slot is not for this credential."""
    if slot[0] == KEY_SLOT and isinstance(credential, bytes):
        return credential
    if slot[0] == PASSWORD_SLOT and isinstance(credential, str):
        return password_secret(slot, credential, max_cost)
    if slot[0] == PUBLIC_KEY_SLOT and isinstance(credential, X25519PrivateKey):
        return x25519_secret(slot, credential)
    return None


def unwrap_file_key(header, credential, max_cost):
    """Returns the file key from the first slot that the key, password or private key opens."""
    slots = header[16:120], header[120:224]
    kinds = [SLOT_NAMES.get(slot[0], "an unknown kind of secret") for slot in slots if slot[0]]
    message = f"the secret opens no slot. The file takes: {'; '.join(kinds) or 'nothing'}"
    fault = Fault("ERR_WRONG_KEY", message, WRONG_SECRET)
    for slot in slots:
        try:
            secret = slot_secret(slot, credential, max_cost)
        except Fault as over_limit:
            # The other slot may still open, so this fault is raised only if it does not.
            fault = over_limit
            continue
        if secret is None:
            continue
        keys = hkdf(secret, slot[24:56], b"seekcrypt/1 slot", 64)
        wrap_key, check_key = keys[:32], keys[32:]
        if hmac.compare_digest(slot[88:], mac(check_key, slot[:88])[:16]):
            return ctr(wrap_key, bytes(16), slot[56:88])
    raise fault


# The chunks


def decrypt(source, credential, context, max_cost):
    """Yields the plaintext of each chunk, after that chunk has been verified."""
    header = source.read(HEADER_SIZE)
    version, chunk_size = parse_header(header)
    file_key = unwrap_file_key(header, credential, max_cost)
    keys = hkdf(file_key, hashlib.sha256(context).digest(), b"seekcrypt/%d file" % version, 160)
    cipher_key, chunk_key, header_key, end_key, digest_key = (
        keys[at : at + 32] for at in range(0, 160, 32)
    )
    if not hmac.compare_digest(header[224:], mac(header_key, header[:224])):
        message = "the secret is right, but the context is wrong or the header is damaged"
        raise Fault("ERR_WRONG_CONTEXT", message, WRONG_SECRET)

    full_size = chunk_size + CHUNK_OVERHEAD
    count, digest = 0, bytes(16)
    while len(chunk := source.read(full_size)) == full_size:
        index, tag = count.to_bytes(8, "big"), chunk[-32:]
        if not hmac.compare_digest(tag, mac(chunk_key, index, chunk[:-32])):
            raise Fault("ERR_CORRUPT", f"chunk {count} is damaged or out of place")
        digest = xor(digest, mac(digest_key, b"\x01", index, tag)[:16])
        count += 1
        yield ctr(cipher_key, chunk[:16], chunk[16:-32])

    # What remains is shorter than a full chunk, so it must be the last chunk.
    index, iv = count.to_bytes(8, "big"), chunk[:16]
    tag_key, tag_size = (chunk_key, 32) if version == 1 else (end_key, 16)
    expected = mac(tag_key, index, chunk[:-tag_size])[:tag_size]
    if len(chunk) < CHUNK_OVERHEAD or not hmac.compare_digest(chunk[-tag_size:], expected):
        raise Fault("ERR_TRUNCATED", "the end of the file is missing or damaged")
    masked = xor(digest, mac(digest_key, b"\x00", iv)[:16])
    if version == 2 and not hmac.compare_digest(chunk[-32:-16], masked):
        raise Fault("ERR_CORRUPT", "the file mixes chunks from before and after an edit")
    yield ctr(cipher_key, iv, chunk[16:-32])


# The command


def refuse_journal(path):
    folder, name = os.path.split(os.fsencode(os.path.realpath(path)))
    suffix = b".seekcrypt-journal"
    if len(name + suffix) > 255:
        name = hashlib.sha256(name).hexdigest().encode()
    journal = os.fsdecode(os.path.join(folder, name + suffix))
    if os.path.lexists(journal):
        message = (
            f"the journal {journal!r} shows that an edit is under way or was interrupted. "
            "This program cannot apply a journal, but seekcrypt can, so do not delete it. "
            "To read the file without its journal, give - as FILE and redirect standard input. "
            "That may fail, or give part of the unfinished edit"
        )
        raise Fault("ERR_UNSUPPORTED", message)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", metavar="FILE", help="the Sealed file, or - for standard input")
    secret = parser.add_mutually_exclusive_group(required=True)
    # These two collect every use, so that a second one is refused and not silently preferred.
    secret.add_argument("--key-file", action="append", help="a key, or an X25519 private key")
    secret.add_argument("--password-file", action="append", help="a file that holds the password")
    parser.add_argument("--context", default="", help="the context that the file was made with")
    parser.add_argument(
        "--max-scrypt-cost",
        type=int,
        choices=range(MIN_SCRYPT_COST, MAX_SCRYPT_COST + 1),
        default=18,
        metavar="COST",
        help="the highest cost to accept, up to 20. The default is 18, which takes 256 MiB",
    )
    arguments = parser.parse_args()
    if len(arguments.key_file or arguments.password_file) > 1:
        parser.error("give only one key file or password file")
    return arguments


def run(arguments):
    try:
        if arguments.key_file:
            credential = read_key(arguments.key_file[0])
        else:
            credential = read_password(arguments.password_file[0])
    except OSError as error:
        raise system_fault(error, BAD_CALL) from error
    context = arguments.context.encode("utf-8", "surrogateescape")
    from_stdin = arguments.file == "-"
    if not from_stdin:
        refuse_journal(arguments.file)
    # Under `python -u`, sys.stdout.buffer may write only part of what it is given. A buffered
    # file writes all of it.
    with open(sys.stdout.fileno(), "wb", closefd=False) as output:
        with sys.stdin.buffer if from_stdin else open(arguments.file, "rb") as source:
            for plaintext in decrypt(source, credential, context, arguments.max_scrypt_cost):
                output.write(plaintext)


def system_fault(error, status):
    where = f": {error.filename!r}" if error.filename else ""
    return Fault(errno.errorcode.get(error.errno, "EIO"), f"{error.strerror}{where}", status)


def main():
    try:
        run(parse_arguments())
        return 0
    except Fault as error:
        fault = error
    except OSError as error:
        fault = system_fault(error, IO_ERROR)
    except MemoryError:
        fault = Fault("ENOMEM", "there is not enough memory", IO_ERROR)
    print(f"decrypt.py: {fault}", file=sys.stderr)
    return fault.status


if __name__ == "__main__":
    sys.exit(main())
