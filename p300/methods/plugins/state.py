"""A fitted classifier as bytes in skops's format, which holds no pickle."""

import io
import json
import zipfile
from typing import Any

from p300.methods.plugins.finding import Entry
from p300.methods.plugins.guard import PluginError
from p300.methods.plugins.trust import untrusted

MAX_STATE_BYTES = 100 * 2**20
_SCHEMA = "schema.json"
_CONTAINERS = {"DictNode": "dict", "ListNode": "list"}


def dump_state(classifier: Any, entry: Entry) -> bytes:
    """Equal classifiers give equal bytes."""
    import skops.io

    state = _repeatable(skops.io.dumps(classifier))
    if len(state) > MAX_STATE_BYTES:
        raise PluginError(
            f"{entry} has a fitted state of {len(state) / 2**20:.0f} MiB, and the limit is "
            f"{MAX_STATE_BYTES // 2**20} MiB"
        )
    return state


def load_state(state: bytes, entry: Entry) -> Any:
    """Rebuild a classifier, unless it names a class or function that is not trusted."""
    import skops.io

    with zipfile.ZipFile(io.BytesIO(state)) as archive:
        if sum(member.file_size for member in archive.infolist()) > len(state):
            raise PluginError(f"the fitted state of {entry} claims more bytes than it holds")
    named = skops.io.get_untrusted_types(data=state)
    if refused := untrusted(named, entry):
        raise PluginError(
            f"{entry} keeps {', '.join(refused[:5])} in its fitted state, which a model may not "
            "hold: only classes of scikit-learn, MNE and pyRiemann are trusted, and classes and "
            "functions at the top level of the method's own modules"
        )
    return skops.io.loads(state, trusted=named)


def _repeatable(state: bytes) -> bytes:
    """Replace the memory addresses, random names and dates that skops writes by counts."""
    ids: dict[int, int] = {}
    files: dict[str, str] = {}

    def renumber(node: dict[str, Any]) -> dict[str, Any]:
        loader = node.get("__loader__")
        if loader == "JsonNode":  # Whether two equal strings or numbers are one object is chance.
            node.pop("__id__", None)
        elif isinstance(loader, str):
            if "__id__" in node:
                node["__id__"] = ids.setdefault(node["__id__"], len(ids) + 1)
            if "file" in node:
                suffix = node["file"].rpartition(".")[2]
                node["file"] = files.setdefault(node["file"], f"{len(files)}.{suffix}")
            if loader == "SetNode":
                node["content"].sort(key=json.dumps)
            if loader == "DictNode" and node["__class__"] == "Info" and _is_of_mne(node):
                return _constructed(node)
        return node

    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(state)) as source, zipfile.ZipFile(content, "w") as archive:
        schema = json.loads(source.read(_SCHEMA), object_hook=renumber)
        members = {new: source.read(old) for old, new in files.items()}
        for name, member in {_SCHEMA: json.dumps(schema).encode(), **members}.items():
            info = zipfile.ZipInfo(name)
            info.create_system = 0
            archive.writestr(info, member)
    return content.getvalue()


def _constructed(info: dict[str, Any]) -> dict[str, Any]:
    """Have an `mne.Info` made from plain containers, since it refuses to be filled key by key."""
    plain = json.loads(json.dumps(info), object_hook=_plain)
    del plain["__id__"]
    arguments = {"__class__": "tuple", "__module__": "builtins", "__loader__": "TupleNode"}
    named = {key: info[key] for key in ("__class__", "__module__", "__id__")}
    content = arguments | {"content": [plain]}
    return named | {"__loader__": "ConstructorFromReduceNode", "content": content}


def _plain(node: dict[str, Any]) -> dict[str, Any]:
    if node.get("__loader__") in _CONTAINERS and _is_of_mne(node):
        return node | {"__module__": "builtins", "__class__": _CONTAINERS[node["__loader__"]]}
    return node


def _is_of_mne(node: dict[str, Any]) -> bool:
    return str(node["__module__"]).startswith("mne.")
