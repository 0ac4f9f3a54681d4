"""Loads Trigpoint into an interpreter that other PL/Python functions share.

This runs as a script, before anything else is imported, and uses the standard library alone.
"""

import importlib
import re
import sys
from pathlib import Path

Version = tuple[int, ...]

OLDEST: dict[str, Version] = {"numpy": (2, 0), "scipy": (1, 13), "threadpoolctl": (3, 1)}
_NAMES = {"numpy": "NumPy", "scipy": "SciPy"}
_ELSEWHERE = "Call Trigpoint in a connection in which no such function has run"


def load(directory: str) -> dict[str, str] | None:
    """Import the release in `directory`, or leave the interpreter alone and return the error."""
    if refusal := _other_trigpoint(Path(directory)) or _other_library(Path(directory)):
        return {"sqlstate": "55000", **refusal}
    sys.path.insert(0, directory)
    try:
        for name in ("trigpoint.server", *OLDEST, "trigpoint.server.bridge.dispatch"):
            importlib.import_module(name)
    finally:
        # A package finds its own modules, so the path can go back to what other functions expect.
        sys.path.remove(directory)
    return None


def _other_trigpoint(directory: Path) -> dict[str, str] | None:
    if (module := sys.modules.get("trigpoint")) is None or _lies_in(directory, module):
        return None
    version = getattr(module, "__version__", "of an unknown version")
    return {
        "message": f"another function has loaded trigpoint {version} into this connection",
        "detail": f"It is {module!r}, and the installed release is in {directory}.",
        "hint": f"{_ELSEWHERE}.",
    }


def _other_library(directory: Path) -> dict[str, str] | None:
    """Python holds one copy of a library, so one that is loaded already must serve."""
    for name, oldest in OLDEST.items():
        if (module := sys.modules.get(name)) is None or _lies_in(directory, module):
            continue
        beyond: Version | None = None
        if name == "numpy" and "scipy" not in sys.modules:
            least, beyond = _numpy_for_own_scipy(directory)
            oldest = max(oldest, least)
        found = str(getattr(module, "__version__", "0"))
        if _parse(found) < oldest or (beyond and _parse(found) >= beyond):
            label = _NAMES.get(name, name)
            wanted = f"{_spell(oldest)} or later" + (f", before {_spell(beyond)}" if beyond else "")
            return {
                "message": f"another function has loaded {label} {found} into this connection, "
                f"and Trigpoint needs {wanted}",
                "detail": f"It is {module!r}. A connection can hold only one {label}.",
                "hint": f"{_ELSEWHERE}, or install {label} {wanted}, for the server's Python.",
            }
    return None


def _numpy_for_own_scipy(directory: Path) -> tuple[Version, Version | None]:
    bounds: dict[str, str] = {}
    for path in directory.glob("scipy-*.dist-info/METADATA"):
        stated = re.search(r"^Requires-Dist: numpy\b(.*)", path.read_text("utf-8"), re.MULTILINE)
        bounds = dict(re.findall(r"(>=|<)\s*([\d.]+)", stated[1] if stated else ""))
    return _parse(bounds.get(">=", "0")), _parse(bounds["<"]) if "<" in bounds else None


def _lies_in(directory: Path, module: object) -> bool:
    return Path(getattr(module, "__file__", None) or "/").is_relative_to(directory)


def _parse(version: str) -> Version:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def _spell(version: Version) -> str:
    return ".".join(map(str, version))
