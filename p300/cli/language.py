"""`oddball language`: put a word list into a protocol."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from p300.cli.simulate import find_protocol
from p300.errors import InputError, about


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "language",
        help="put a word list into a protocol",
        description="Write a copy of a protocol in which every stage that stops by the rule bayes "
        "has this language prior. Backspace and completion keys stay as they are.",
    )
    parser.add_argument("words", metavar="en|FILE", help="a word a line, alone or with its count")
    parser.add_argument(
        "--protocol", required=True, metavar="NAME", help="a preset's name, or a JSON file"
    )
    parser.add_argument("--name", help="labels the results (default: the file's name)")
    parser.add_argument("--keep", type=int, metavar="N", help="use the commonest N words (20000)")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE.json", help="a new file")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from p300.language.wordlist import DEFAULT_KEPT, find_language
    from p300.protocols.schema import MAX_PROTOCOL_BYTES, parse_protocol

    if args.keep is not None and args.keep < 1:
        raise InputError(f"--keep must be 1 or more, not {args.keep}")
    fields = find_protocol(args.protocol).model_dump(mode="json")
    language, warnings = find_language(args.words, args.keep or DEFAULT_KEPT)
    stages = [stage for stage in fields["stages"] if stage["stopping"]["rule"] == "bayes"]
    if not stages:
        raise InputError(f"{args.protocol}: a language prior needs a stage with the rule bayes")
    given = {"name": args.name or language.name, "words": language.words}
    for stage in stages:
        stage["stopping"]["language"] = (stage["stopping"]["language"] or {}) | given
    written = (json.dumps(fields, indent=2, ensure_ascii=False) + "\n").encode(errors="replace")
    if len(written) > MAX_PROTOCOL_BYTES:
        raise InputError(
            f"with these words in {len(stages)} stages the protocol is over its limit of "
            f"{MAX_PROTOCOL_BYTES // 2**20} MiB; use fewer with --keep"
        )
    parse_protocol(written)
    _write_new(args.out, written)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    names = ", ".join(stage["name"] for stage in stages)
    print(f"Wrote {args.out}, with the language prior {given['name']} in: {names}")


def _write_new(path: Path, content: bytes) -> None:
    with about(path):
        try:
            stream = path.open("xb")
        except FileExistsError as error:
            raise InputError("exists; name a new file") from error
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror})") from error
        try:
            with stream:
                stream.write(content)
        except OSError as error:
            path.unlink()
            raise InputError(f"cannot be written ({error.strerror})") from error
