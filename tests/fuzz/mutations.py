"""Ways to spoil a good file, each drawing only on the generator that it is handed."""

import copy
import io
import json
import re
import struct
import zipfile
import zlib

from p300.recordings.runfile import MAGIC

NUMBERS = [0, -1, 1, 2, 255, 1000, 65535, 10**9, 2**32, 2**63, 10**30, 1e-300, 1e300, -1e300, 0.5]
TEXTS = ["", " ", "\0", "A", "²", "٣", "ß", "\ud800", "..", "*", "%", "nan", "inf", "x" * 300]
VALUES = [*NUMBERS, *TEXTS, None, True, [], {}, [[]], [0], {"kind": []}, float("nan"), 10**400]
WORDS = [
    *(str(one).encode(errors="surrogatepass") for one in (*NUMBERS, *TEXTS)),
    *(b'"', b"\n", b"\r", b"\t", b",", b";", b"=", b"-", b"|", b"{", b"\xff\xfe", b"\xef\xbb\xbf"),
    *(b"9" * 5000, b"[" * 3000, b"\xff" * 4, b"\xff\xff\xff\x7f", b"31/02/0000", b"1e999"),
]
_WORD = re.compile(rb"[\w.]+")
_FRAME = struct.Struct("<cII")


def in_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        # Half of the changes fall near the start, where headers are.
        start = rng.randrange(min(len(data), rng.choice([1500, len(data)])) + 1)
        stop, word = start + rng.choice([1, 4, 40]), rng.choice(WORDS)
        match rng.randrange(8):
            case 0:
                data[start : start + 1] = rng.randbytes(1)
            case 1:
                del data[start : rng.choice([stop, stop, None])]
            case 2:
                data[start:start] = rng.choice([word, data[start:stop] * rng.choice([1, 50])])
            case 3:
                data[start : start + len(word)] = word
            case _:
                if found := _WORD.search(bytes(data), start):
                    data[found.start() : found.end()] = word
    return bytes(data)


def in_json(data, rng):
    """Mostly keeps the syntax, so that the change reaches the checks behind it."""
    if rng.random() < 0.1:
        return in_bytes(data, rng)
    root = [json.loads(data)]
    for _ in range(rng.choice([1, 1, 2])):
        holder, key = rng.choice(places := list(_places(root)))
        other, other_key = rng.choice(places)
        way = rng.randrange(8)
        if way == 0 and holder is not root:
            del holder[key]
        elif way == 1:
            holder[key] = copy.deepcopy(other[other_key])
        elif way == 2 and isinstance(holder[key], list | str):
            holder[key] = holder[key] * rng.choice([0, 2, 20])
        elif way < 6 and isinstance(holder[key], int | float | str):
            holder[key] = rng.choice(TEXTS if isinstance(holder[key], str) else NUMBERS)
        else:
            holder[key] = copy.deepcopy(rng.choice(VALUES))
    return json.dumps(root[0]).encode()


def in_zip(data, rng):
    """Spoils one member and packs it again, since a wrong checksum would hide the change."""
    if rng.random() < 0.2:
        return in_bytes(data, rng)
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        names = old.namelist()
        chosen = rng.choice([rng.choice(names), max(names, key=_interest)])
        for name in names:
            spoil = in_json if name.endswith(".json") else in_bytes
            member = spoil(old.read(name), rng) if name == chosen else old.read(name)
            new.writestr(zipfile.ZipInfo(name), member)
    return packed.getvalue()


def in_frames(data, rng):
    """The same for a run file's records. Each kind of record is as likely as any other."""
    if rng.random() < 0.1:
        return in_bytes(data, rng)
    kinds, start = {}, len(MAGIC)
    while start < len(data):
        tag, length, _ = _FRAME.unpack_from(data, start)
        body = data[start + _FRAME.size : (stop := start + _FRAME.size + length)]
        kinds.setdefault(body[:14] if tag == b"J" else tag, []).append((start, stop, tag, body))
        start = stop
    start, stop, tag, body = rng.choice(rng.choice(list(kinds.values())))
    if tag == b"J":
        body = in_json(body, rng)
    elif tag == b"M" and rng.random() < 0.7:
        body = body[:12] + in_zip(body[12:], rng)
    else:
        body = in_bytes(body[:18], rng) + body[18:]
    frame = _FRAME.pack(tag, len(body), zlib.crc32(body, zlib.crc32(tag))) + body
    return data[:start] + frame * rng.choice([0, 1, 1, 1, 1, 1, 2]) + data[stop:]


def _interest(name):
    return name.endswith((".json", "sheet1.xml"))


def _places(holder):
    for key in list(holder) if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from _places(holder[key])
