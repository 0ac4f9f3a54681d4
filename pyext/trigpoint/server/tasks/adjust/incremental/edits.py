"""Finds in the history what has been edited since a result."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from trigpoint.arrays import Ints
from trigpoint.server.bridge.database import Row, query, scalar
from trigpoint.updating.limits import MOST_CHANGED, CannotUpdateError

_NAMED = {
    "station": """SELECT station FROM trigpoint._edited_station
                  WHERE edit_id = ANY ($edits::bigint[])""",
    "coordinate": """SELECT station FROM trigpoint._edited_coordinate
                     WHERE edit_id = ANY ($edits::bigint[])""",
    "place": """SELECT station FROM trigpoint._edit e, unnest(e.row_ids) span, LATERAL (
                    SELECT station FROM trigpoint.station
                    WHERE id >= lower(span) AND id < upper(span) OFFSET 0) s
                WHERE e.id = ANY ($edits::bigint[])""",
}
_SIGHTS = "kind IN ('direction', 'zenith_angle')"


@dataclass(frozen=True)
class Edited:
    observations: Ints
    """In ascending order, with those of the same set-ups and all that are correlated with any."""
    stations: set[str]
    """Those whose row, coordinates or place have changed in a way that the result depends on."""
    placed: set[str]
    """Those with any new place on the map."""


def read_edits(network: Row, mark: str, arguments: Row, sources: dict[str, Any]) -> Edited:
    """Raises if there is an edit of any other kind."""
    name, known = network["network"], sources.get("systems", {})
    for system, digest in known.items():
        if scalar("SELECT trigpoint._system_digest($name)", name=system) != digest:
            raise CannotUpdateError("full.other_edit", table="system")
    batches = query(
        """SELECT relation, array_agg(id) AS edits, sum(
               (SELECT count(*) FROM (SELECT FROM trigpoint._edit_row WHERE edit_id = e.id
                                      LIMIT $most + 1) old)
               + (SELECT coalesce(sum(upper(span) - lower(span)), 0) FROM unnest(row_ids) span
                  WHERE operation = 'insert'))::bigint AS count
           FROM trigpoint._edit e WHERE id = ANY (trigpoint._unseen_edits($network, $mark))
           GROUP BY 1 ORDER BY 1""",
        network=name,
        mark=json.loads(mark),
        most=MOST_CHANGED,
    )
    ids, set_ups, stations, placed = set[int](), set[str](), set[str](), set[str]()
    for relation, edits, count in (batch.values() for batch in batches):
        few = count <= MOST_CHANGED * (10 if relation == "correlation" else 1)
        if relation == "observation" and few:
            rows = query(
                f"""SELECT id, CASE WHEN {_SIGHTS} THEN from_station END AS set_up
                    FROM trigpoint._edited_observation WHERE edit_id = ANY ($edits::bigint[])""",
                edits=edits,
            )
            ids |= {row["id"] for row in rows}
            set_ups |= {row["set_up"] for row in rows if row["set_up"]}
            continue
        if relation == "place" and few:
            placed = _column(_NAMED[relation], edits=edits)
        if not _touch(name, arguments, sources, relation, edits):
            continue
        if not few:
            raise CannotUpdateError("full.too_many")
        if relation == "correlation":
            ids |= _column(
                """SELECT unnest(ARRAY[first_id, second_id]) FROM trigpoint._edited_correlation
                   WHERE edit_id = ANY ($edits::bigint[])""",
                edits=edits,
            )
        elif relation in _NAMED and not (relation == "coordinate" and "all_local" in sources):
            stations |= _column(_NAMED[relation], edits=edits)
        else:
            raise CannotUpdateError("full.other_edit", table=relation)
    return Edited(_with_their_like(name, ids, set_ups), stations, placed)


def _column(sql: str, **parameters: object) -> set[Any]:
    return set(scalar(f"SELECT ARRAY({sql})", **parameters))


def _touch(network: str, arguments: Row, sources: Row, relation: str, edits: list[int]) -> bool:
    return bool(
        scalar(
            """SELECT trigpoint._edits_touch(
                   $network, 'adjust', $arguments, $sources, $relation, $edits::bigint[])""",
            network=network,
            arguments=arguments,
            sources=sources,
            relation=relation,
            edits=edits,
        )
    )


def _with_their_like(network: str, ids: set[int], set_ups: set[str]) -> Ints:
    """Faces are told from a whole set-up, and a correlated group is weighted as one."""
    fresh = ids
    while fresh:
        fresh = _column(
            f"""SELECT first_id FROM trigpoint.correlation WHERE second_id = ANY ($ids::bigint[])
                UNION SELECT second_id FROM trigpoint.correlation
                WHERE first_id = ANY ($ids::bigint[])
                UNION SELECT id FROM trigpoint.observation
                WHERE network = $network AND {_SIGHTS} AND from_station = ANY ($set_ups || ARRAY(
                    SELECT from_station FROM trigpoint.observation
                    WHERE id = ANY ($ids::bigint[]) AND {_SIGHTS}))""",
            network=network,
            ids=list(fresh),
            set_ups=list(set_ups),
        ).difference(ids)
        ids, set_ups = ids | fresh, set()
        if len(ids) > 2 * MOST_CHANGED:
            raise CannotUpdateError("full.too_many")
    return np.array(sorted(ids), np.intp)
