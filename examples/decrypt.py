#!/usr/bin/env python3
"""Decrypts a Sealed file of version 1 or 2, and writes the plaintext to standard output.

With -o, it restores a vault, which is a folder with hidden names, into a folder.

It needs only Python 3.9 or later and the `cryptography` package. It was written from
docs/formats.md and docs/vault-format.md, whose names it uses, and shares no code with the library.

Only verified bytes are written, but some may reach standard output before a fault is found further
on. A file from a vault gets its name only once all of it is verified, and it replaces nothing.
The output is complete only if the exit status is 0.
"""

import argparse
import base64
import errno
import fnmatch
import functools
import hashlib
import hmac
import os
import re
import stat
import sys
import tempfile
import unicodedata
from pathlib import Path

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

VAULT_CONTEXT = b"seekcrypt/1 vault"
MAX_KEY_FILES, MAX_KEY_FILE_SIZE = 64, 64 * 1024
MAX_NAME_SIZE, MAX_SHORT_NAME_SIZE = 1024, 64
TAG_LENGTH = 26
STORED_LENGTHS = 128, 103, 77, 52, TAG_LENGTH
SIDE_FILES = "*.seekcrypt-journal", "*.seekcrypt-lock", "*.seekcrypt-partial"
LITTER = (
    *(".DS_Store", "._*", ".localized", "Icon\r", ".VolumeIcon.icns", ".apdisk", ".AppleDouble"),
    *(".Spotlight-V100", ".fseventsd", ".Trashes", ".TemporaryItems", "__MACOSX"),
    *("Thumbs.db", "ehthumbs.db", "desktop.ini", "$RECYCLE.BIN", "System Volume Information"),
    *(".directory", "lost+found", "@eaDir", ".dropbox*"),
    *(".stfolder", ".stignore", ".stversions", ".syncthing.*", "~syncthing~*"),
)
# Windows reads these names as a path, a stream or a device, or drops their last character.
NOT_ON_WINDOWS = re.compile(
    r'[\0-\x1f<>:"\\|?*]|[. ]\Z|\A(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|\Z)',
    re.IGNORECASE,
)

# The exit statuses are those of the seekcrypt command.
INCOMPLETE, BAD_CALL, WRONG_SECRET, BAD_FILE, IO_ERROR = 1, 2, 3, 4, 5


class Fault(Exception):
    """A reason to stop, with the error code that docs/formats.md gives it."""

    def __init__(self, code, message, status=BAD_FILE):
        super().__init__(f"{code}: {message}")
        self.code, self.status = code, status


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
    lines = [line.strip() for line in re.split(r"[\r\n]", text)]
    text = "\n".join(line for line in lines if line and not line.startswith("#"))
    if re.search(r"[\0-\x08\x0b\x0c\x0e-\x1f\x7f]", text):
        return None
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
    return stretch(password, slot[8:24], cost)


@functools.lru_cache
def stretch(password, salt, cost):
    """The files of one folder often share a salt, so the results are remembered."""
    normalized = unicodedata.normalize("NFC", password).encode()
    return Scrypt(salt=salt, length=32, n=2**cost, r=8, p=1).derive(normalized)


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


# The key files of a vault


def matches(name, patterns):
    return any(fnmatch.fnmatchcase(name.lower(), pattern.lower()) for pattern in patterns)


def is_key_file(name):
    return matches(name, ["vault*.seekcrypt*"]) and not matches(name, ["*.enc", *SIDE_FILES])


def check_regular_file(path, max_size):
    """Refuses a link, a FIFO or a device, since reading one could leave the vault or never end."""
    status = os.lstat(path)
    if not stat.S_ISREG(status.st_mode) or status.st_size > max_size:
        raise Fault("ERR_FORMAT", f"this is not a regular file of at most {max_size} bytes")


def read_key_file(path, credential, max_cost):
    try:
        check_regular_file(path, MAX_KEY_FILE_SIZE)
        with open(path, "rb") as source:
            return b"".join(decrypt(source, credential, VAULT_CONTEXT, max_cost))
    except OSError as error:
        raise system_fault(error, IO_ERROR) from error


def read_name_keys(vault, credential, max_cost, report):
    """Returns a (macKey, ctrKey) pair for each different name key in the vault's key files."""
    entries = sorted(os.listdir(vault))
    names = [name for name in entries if is_key_file(name)]
    if not names and "names" not in map(str.lower, entries):
        raise Fault("ERR_FORMAT", f"{vault!r} is not the root of a vault", BAD_CALL)
    if len(names) > MAX_KEY_FILES:
        raise Fault("ERR_LIMIT", f"the vault has more than {MAX_KEY_FILES} key files")
    for name in sorted({"vault.seekcrypt", "vault.seekcrypt-copy"} - set(map(str.lower, names))):
        report(os.path.join(vault, name), Fault("ENOENT", "this key file is missing", INCOMPLETE))
    name_keys, faults = set(), {}
    for path in (os.path.join(vault, name) for name in names):
        try:
            plaintext = read_key_file(path, credential, max_cost)
        except Fault as fault:
            faults[path] = fault
            continue
        if plaintext[:1] > b"\x01":
            raise Fault("ERR_VERSION", f"this program cannot read version {plaintext[0]} of vaults")
        if plaintext[:1] == b"\x01" and len(plaintext) == 33:
            name_keys.add(plaintext[1:])
        else:
            faults[path] = Fault("ERR_CORRUPT", "this key file holds no name key")
    for path, fault in faults.items():
        # After these faults the names are not lost: another secret, limit or program may read them.
        if not name_keys and fault.code in ("ERR_WRONG_KEY", "ERR_LIMIT", "ERR_VERSION"):
            raise fault
        report(path, fault)
    derived = (hkdf(name_key, b"", b"seekcrypt/1 names", 64) for name_key in name_keys)
    return [(keys[:32], keys[32:]) for keys in derived]


# The names in a vault


def base32(data):
    return base64.b32encode(data).rstrip(b"=").lower()


def pad(name):
    return name + bytes(-len(name) % 16)


def read_name_file(vault, tag_text):
    """Returns the content of a .name file, or no bytes if it cannot be used."""
    tag_text = tag_text.decode()
    path = os.path.join(vault, "names", tag_text[:2], tag_text + ".name")
    try:
        check_regular_file(path, MAX_NAME_SIZE)
        return Path(path).read_bytes()
    except (OSError, Fault):
        return b""


def decode_name(vault, keys, text, is_folder):
    """Returns the name whose stored name, without .enc, is exactly this text, or else None."""
    if not re.fullmatch(rb"[a-z2-7]+", text):
        return None
    data = base64.b32decode(text.upper() + b"=" * (-len(text) % 8))
    tag, sealed = data[:16], data[16:] or read_name_file(vault, text)
    for mac_key, ctr_key in keys:
        padded = ctr(ctr_key, tag, sealed)
        if not hmac.compare_digest(tag, mac(mac_key, padded)[:16]):
            continue
        name = padded.rstrip(b"\0")
        is_valid = name not in (b"", b".", b"..") and b"/" not in name and b"\0" not in name
        is_short = not is_folder and len(name) <= MAX_SHORT_NAME_SIZE
        if is_valid and padded == pad(name) and text == base32(tag + sealed if is_short else tag):
            return name
    return None


def stand_in_name(stored, name):
    """Returns the name of a conflicting copy of `name`. If that is None, the name is lost."""
    digest = hashlib.sha256(stored).hexdigest()[:8].encode()
    if name is None:
        return b"undecoded-" + digest
    dot = name.rfind(b".")
    stem, extension = (name[:dot], name[dot:]) if dot > 0 else (name, b"")
    return stem + b" (conflict " + digest + b")" + extension


def decode_entry(vault, keys, stored, is_folder):
    """Returns the name that a stored name starts with, or None, and whether other text follows."""
    lower = stored.lower()
    # In the name of a file, .enc or other text must follow the base32 text.
    longest = len(lower) if is_folder else len(lower) - 1
    for length in (each for each in STORED_LENGTHS if each <= longest):
        name = decode_name(vault, keys, lower[:length], is_folder)
        if name is not None:
            return name, lower[length:] != (b"" if is_folder else b".enc")
    return None, True


def list_folder(vault, keys, folder):
    """Returns (entry, name, is_stand_in) for each entry of a folder, with the real names first."""

    def is_set_aside(name):
        is_part_of_root = folder == vault and (name.lower() == "names" or is_key_file(name))
        return is_part_of_root or matches(name, SIDE_FILES + LITTER)

    def precedence(entry):
        stored = os.fsencode(entry.name)
        return not entry.is_dir(follow_symlinks=False), stored != stored.lower(), stored

    entries = [entry for entry in os.scandir(folder) if not is_set_aside(entry.name)]
    real, stand_ins = {}, []
    for entry in sorted(entries, key=precedence):
        stored = os.fsencode(entry.name)
        name, is_copy = decode_entry(vault, keys, stored, entry.is_dir(follow_symlinks=False))
        if is_copy or name in real:
            stand_ins.append((entry, stand_in_name(stored, name), True))
        else:
            real[name] = entry, name, False
    return [*real.values(), *stand_ins]


# Restoring a vault


def output_path(folder, name):
    try:
        text = os.fsdecode(name)
    except UnicodeDecodeError:
        text = None
    if text is None or (os.name == "nt" and NOT_ON_WINDOWS.search(text)):
        raise Fault("EINVAL", f"this system cannot hold the name {name!r}", IO_ERROR)
    return os.path.join(folder, text)


def make_folder(path):
    """Makes a folder or accepts one that exists, but never a link, which could lead anywhere."""
    if not os.path.lexists(path) or not stat.S_ISDIR(os.lstat(path).st_mode):
        os.mkdir(path)


def refuse_existing(path):
    if os.path.lexists(path):
        raise Fault("EEXIST", f"{path!r} exists, and is not replaced", IO_ERROR)


def write_new_file(path, chunks):
    """Writes a hidden file beside `path`, and gives it that name once it is whole."""
    refuse_existing(path)
    descriptor, partial = tempfile.mkstemp(".seekcrypt-partial", ".", os.path.dirname(path))
    try:
        with open(descriptor, "wb") as output:
            output.writelines(chunks)
            output.flush()
            os.fsync(descriptor)
        try:
            # A hard link fails if the name has been taken meanwhile, whereas a rename replaces.
            os.link(partial, path)
        except OSError:
            # Some file systems, such as exFAT, have no hard links.
            refuse_existing(path)
            os.rename(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)


def restore_entry(entry, path, decrypt_file):
    if entry.is_dir(follow_symlinks=False):
        make_folder(path)
    elif entry.is_file(follow_symlinks=False):
        refuse_journal(entry.path)
        with open(entry.path, "rb") as source:
            write_new_file(path, decrypt_file(source))
    else:
        raise Fault("ERR_UNSUPPORTED", "a link, a FIFO or a device is not restored", INCOMPLETE)


def restore_vault(vault, target, credential, context, max_cost):
    """Restores all that can be restored, reports the rest, and returns the exit status."""
    statuses = [0]

    def report(path, fault):
        print(f"decrypt.py: {path!r}: {fault}", file=sys.stderr)
        statuses.append(fault.status)

    def decrypt_file(source):
        return decrypt(source, credential, context, max_cost)

    real_vault, real_target = Path(vault).resolve(), Path(target).resolve()
    if real_target.is_relative_to(real_vault) or real_vault.is_relative_to(real_target):
        raise Fault("EINVAL", "neither folder may lie inside the other", BAD_CALL)
    keys = read_name_keys(vault, credential, max_cost, report)
    os.makedirs(target, exist_ok=True)
    folders = [(vault, target)]
    while folders:
        folder, output = folders.pop()
        try:
            entries = list_folder(vault, keys, folder)
        except OSError as error:
            report(folder, system_fault(error, IO_ERROR))
            continue
        for entry, name, is_stand_in in entries:
            try:
                path = output_path(output, name)
                restore_entry(entry, path, decrypt_file)
            except Fault as fault:
                report(entry.path, fault)
            except OSError as error:
                report(entry.path, system_fault(error, IO_ERROR))
            else:
                if is_stand_in:
                    message = f"it was restored under the stand-in name {path!r}"
                    report(entry.path, Fault("ERR_FORMAT", message, INCOMPLETE))
                if entry.is_dir(follow_symlinks=False):
                    folders.append((entry.path, path))
    return max(statuses)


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
    parser.add_argument("file", metavar="FILE", help="a Sealed file, a vault, or - for stdin")
    parser.add_argument("-o", "--output", metavar="FOLDER", help="where to restore a vault")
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
    if arguments.output is not None and not os.path.isdir(arguments.file):
        parser.error("-o is for a vault, and FILE is not a folder")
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
    max_cost = arguments.max_scrypt_cost
    if arguments.output is not None:
        return restore_vault(arguments.file, arguments.output, credential, context, max_cost)
    from_stdin = arguments.file == "-"
    if not from_stdin:
        refuse_journal(arguments.file)
    # Under `python -u`, sys.stdout.buffer may write only part of what it is given. A buffered
    # file writes all of it.
    with open(sys.stdout.fileno(), "wb", closefd=False) as output:
        with sys.stdin.buffer if from_stdin else open(arguments.file, "rb") as source:
            for plaintext in decrypt(source, credential, context, max_cost):
                output.write(plaintext)
    return 0


def system_fault(error, status):
    where = f": {error.filename!r}" if error.filename else ""
    return Fault(errno.errorcode.get(error.errno, "EIO"), f"{error.strerror}{where}", status)


def main():
    try:
        return run(parse_arguments())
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
