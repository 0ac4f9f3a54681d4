"""What happened to each parcel, in a scratch file so that memory does not grow with the layer."""

import pickle
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
import pyarrow as pa

from trigpoint.arrays import Bools, Floats
from trigpoint.client.conversion.carrying import Carried
from trigpoint.client.output import Row


@dataclass(frozen=True)
class _Entry:
    first: int
    names: pa.ChunkedArray | None
    areas: dict[str, Floats]
    flags: dict[str, Bools]
    before: Floats
    after: Floats
    owner: np.ndarray
    unrounded: Bools

    def named(self, features: np.ndarray) -> list[str]:
        own = (
            [None] * len(features) if self.names is None else self.names.take(features).to_pylist()
        )
        numbers = (features + self.first + 1).tolist()
        return [
            f"#{n}" if name in (None, "") else str(name)
            for name, n in zip(own, numbers, strict=True)
        ]


class Ledger:
    """`counts` has the number of features that have each flag, and of "corners"."""

    def __init__(self, scratch: IO[bytes]):
        self._file = scratch
        scratch.seek(0)
        scratch.truncate()
        self.counts: Counter[str] = Counter()
        self.totals = {"area_before": 0.0, "area_after": 0.0}
        self.box = np.array([[np.inf] * 2, [-np.inf] * 2])
        """Of the converted layer."""

    def add(
        self,
        names: pa.ChunkedArray | None,
        carried: Carried,
        areas: dict[str, Floats],
        outside: Bools,
    ) -> None:
        """`outside` is for each vertex."""
        count, owner = len(carried.shapes), carried.owner
        parcel = areas["area_before"] > 0
        flags = {
            "features": np.ones(count, bool),
            "parcels": parcel,
            "changed": parcel & (areas["registered_before"] != areas["registered_after"]),
            "beyond": parcel & (areas["within"] == 0),
            "invalid": carried.invalid_before,
            "broken": carried.broken,
            "unrounded": np.bincount(owner, carried.unrounded, count) > 0,
            "outside": np.bincount(owner, outside, count) > 0,
        }
        entry = _Entry(
            self.counts["features"],
            names,
            areas,
            flags,
            carried.before,
            carried.after,
            owner,
            carried.unrounded,
        )
        pickle.dump(entry, self._file)
        self.counts.update({name: int(flag.sum()) for name, flag in flags.items()})
        self.counts["corners"] += int(_corners(entry).sum())
        self.totals = {name: total + areas[name].sum() for name, total in self.totals.items()}
        if len(owner):
            both = np.vstack([carried.after, *([self.box] if np.isfinite(self.box).all() else [])])
            self.box = np.array([both.min(axis=0), both.max(axis=0)])

    def _entries(self) -> Iterator[_Entry]:
        at, end = 0, self._file.seek(0, 2)
        while at < end:
            self._file.seek(at)
            entry = pickle.load(self._file)
            at = self._file.tell()
            yield entry

    def parcels(self, flag: str) -> Iterator[Row]:
        for entry in self._entries() if self.counts[flag] else ():
            chosen = np.flatnonzero(entry.flags[flag])
            columns = {name: values[chosen].tolist() for name, values in entry.areas.items()}
            columns |= {
                "parcel": entry.named(chosen),
                "marked": entry.flags["beyond"][chosen].tolist(),
            }
            columns["area_change"] = (entry.areas["area_after"] - entry.areas["area_before"])[
                chosen
            ].tolist()
            for values in zip(*columns.values(), strict=True):
                yield dict(zip(columns, values, strict=True))

    def corners(self) -> Iterator[Row]:
        keys = ("parcel", "sequence", "source_east", "source_north", "east", "north", "marked")
        for entry in self._entries():
            listed = _corners(entry)
            owner = entry.owner[listed]
            sequence = np.arange(len(owner)) - np.searchsorted(owner, owner) + 1
            columns = (
                sequence,
                *entry.before[listed].T,
                *entry.after[listed].T,
                entry.unrounded[listed],
            )
            for start in range(0, len(owner), 5000):
                some = slice(start, start + 5000)
                values = entry.named(owner[some]), *(column[some].tolist() for column in columns)
                for row in zip(*values, strict=True):
                    yield dict(zip(keys, row, strict=True))

    def outlines(self, most_corners: int) -> Iterator[tuple[Floats, bool]]:
        """Those of evenly chosen parcels, as converted, and whether each is beyond tolerance."""
        step = self.counts["corners"] // most_corners + 1
        for entry in self._entries():
            chosen = np.flatnonzero(entry.flags["parcels"])
            for k in chosen[(chosen + entry.first) % step == 0]:
                own = entry.after[slice(*np.searchsorted(entry.owner, (k, k + 1)))]
                while len(own) > 1:
                    end = 2 + int((own[1:] == own[0]).all(axis=1).argmax())
                    if end > 2:
                        # A view would keep the whole batch in memory.
                        yield own[:end].copy(), bool(entry.flags["beyond"][k])
                    own = own[end if end > 2 else 1 :]


def _corners(entry: _Entry) -> Bools:
    """The vertices of parcels, less the last where it repeats the first."""
    owner = entry.owner
    listed = entry.flags["parcels"][owner]
    last = np.flatnonzero(np.diff(owner, append=-1))
    first = np.append(0, last + 1)[:-1]
    listed[last] &= (entry.before[last] != entry.before[first]).any(axis=1)
    return np.asarray(listed)
