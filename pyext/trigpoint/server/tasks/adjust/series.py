"""Writes the rows of an adjustment, and new versions of them for its updates.

sql/register/46_series.sql says which of those a result shows.
"""

import numpy as np

from trigpoint.arrays import NO_INDICES, Ints
from trigpoint.messages import Message
from trigpoint.server.storage.columns import Column, bigints, booleans, integers, repeated, texts
from trigpoint.server.storage.result import store_message
from trigpoint.server.storage.tables import change, copy_result
from trigpoint.updating.limits import MOST_ADDED

LeftOut = dict[Message, np.ndarray]
"""By reason: names of stations, or ids of observations."""


class Series:
    def __init__(self, base_id: int):
        self.base_id = self.result_id = base_id
        """The latter is that of the result being written."""
        self._omissions: dict[Message, tuple[np.ndarray, Ints]] = {}
        self._omission_count = 0
        self._ordinals: dict[str, Ints] = {}

    def write(self, table: str, order: Ints | None = None, **columns: Column) -> None:
        if self.result_id != self.base_id:
            count = len(next(iter(columns.values())))
            columns["since"] = bigints(np.broadcast_to(self.result_id, count))
        copy_result(table, self.base_id, order, **columns)

    def write_in_order(self, table: str, order: Ints, count: int, **columns: Column) -> None:
        """The first rows of stations or observations: those in `order`, out of `count`."""
        self._ordinals[table] = ordinals = np.arange(count + MOST_ADDED)
        ordinals[np.append(order, np.setdiff1d(ordinals[:count], order, True))] = np.arange(count)
        places = integers(np.arange(count))
        self.write(table, order, ordinal=integers(ordinals[:count]), place=places, **columns)

    def write_again(self, table: str, places: Ints, chosen: Ints, **columns: Column) -> None:
        """New versions of the `chosen` among the stations or observations at some places."""
        ordinals = self._ordinals[table][places]
        order = chosen[np.argsort(ordinals[chosen])]
        self.write(table, order, ordinal=integers(ordinals), place=integers(places), **columns)

    def remove_observations(self, places: Ints) -> None:
        if len(places):
            change(
                """INSERT INTO trigpoint.result_observation
                       (result_id, ordinal, since, removed, kind, from_station, figures)
                   SELECT $base, unnest($ordinals::integer[]), $since, true, '', '', '{}'""",
                base=self.base_id,
                since=self.result_id,
                ordinals=self._ordinals["result_observation"][places],
            )

    def leave_out(self, left_out: LeftOut) -> None:
        """Make these the result's omissions."""
        for reason in {**self._omissions, **left_out}:
            before, numbers = self._omissions.get(reason, (NO_INDICES, NO_INDICES))
            now = left_out.get(reason, before[:0])
            if len(now):
                store_message(self.result_id, "reason", reason)
            if now is before:
                continue
            stays, is_new = _among(before, now), ~_among(now, before)
            added = self._omission_count + np.arange(is_new.sum())
            self._omission_count += len(added)
            if now.dtype == object:
                what = {"station": texts(now[is_new].tolist())}
            else:
                what = {"observation_id": bigints(now[is_new])}
            self._write_omissions(added, reason, **what)
            self._write_omissions(numbers[~stays], reason, removed=booleans(~stays[~stays]))
            self._omissions[reason] = (
                np.concatenate([before[stays].astype(now.dtype), now[is_new]]),
                np.append(numbers[stays], added),
            )

    def _write_omissions(self, numbers: Ints, reason: Message, **columns: Column) -> None:
        if len(numbers):
            reasons = repeated(str(reason), len(numbers))
            self.write("result_omission", None, id=bigints(numbers), reason=reasons, **columns)


def _among(items: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`np.isin`, which would compare each text with every other."""
    return np.fromiter(map(set(others.tolist()).__contains__, items.tolist()), bool, len(items))
