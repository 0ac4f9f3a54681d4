"""Reads the observations along a route, and the limits that it is judged by."""

from dataclasses import asdict, dataclass

from trigpoint.adjustment.survey import AZIMUTHS, LENGTHS, Kind
from trigpoint.errors import InvalidInputError, MissingDataError, NotFoundError, quoted
from trigpoint.server.assembly.loading import Loaded, load_survey
from trigpoint.server.assembly.request import AdjustOptions, AdjustRequest, Weighting
from trigpoint.server.bridge.database import Row, query, scalar
from trigpoint.server.register.agreement import Agreement, check_systems
from trigpoint.server.register.network import read_network
from trigpoint.server.register.passed_over import PassedOver, read_passed_over
from trigpoint.server.register.stations import require_stations

_KINDS = (
    *LENGTHS,
    *AZIMUTHS,
    Kind.DIRECTION,
    Kind.ANGLE,
    Kind.ZENITH_ANGLE,
    Kind.HEIGHT_DIFFERENCE,
)


@dataclass(frozen=True)
class TraverseOptions:
    traverse_class: str = "first"
    map_scale: int = 500
    held_leg: int | None = None
    campaign: str | None = None
    set_name: str = "registered"
    mean_height: float | None = None
    geoid_height: float | None = None
    geoid_grid: str | None = None
    refraction: float = AdjustOptions.refraction
    weighting: Weighting = "stated"
    lee_length: float | None = None


@dataclass(frozen=True)
class Inputs:
    loaded: Loaded
    route: list[str] | None
    options: TraverseOptions
    limits: Row
    passed_over: PassedOver
    agreement: Agreement


def read(
    network: str, route: list[str] | None, system: str | None, options: TraverseOptions
) -> Inputs:
    loaded = _load(network, route, system, options)
    names = loaded.survey.stations.names.tolist()
    return Inputs(
        loaded,
        route,
        options,
        _read_limits(options),
        read_passed_over(network, names, campaign=options.campaign),
        check_systems(network, names, options.set_name, loaded.survey.system.name),
    )


def _load(
    network: str, names: list[str] | None, system: str | None, options: TraverseOptions
) -> Loaded:
    read_network(network)
    if names is not None:
        if len(names) < 3 or any(isinstance(name, list) for name in names):
            raise InvalidInputError(
                "the route is too short", hint="Give a flat list of at least three stations."
            )
        require_stations(network, names)
    # A distance off the route is left unread, since one that cannot be reduced would be an error.
    ids = scalar(
        """SELECT array_agg(id) FROM trigpoint.observation
           WHERE network = $network AND enabled AND kind = ANY ($kinds)
               AND ($campaign IS NULL OR campaign = $campaign)
               AND ($names::text[] IS NULL OR CASE WHEN kind LIKE '%distance'
                   THEN from_station = ANY ($names::text[]) AND to_station = ANY ($names::text[])
                   ELSE from_station = ANY ($names::text[]) OR to_station = ANY ($names::text[])
               END)""",
        network=network,
        kinds=[kind.label for kind in _KINDS],
        campaign=options.campaign,
        names=names,
    )
    if not ids:
        raise MissingDataError(
            f'network "{network}" has no angles or distances for this traverse',
            hint="Check the route and the campaign, and that the observations are enabled.",
        )
    shared = AdjustOptions.__dataclass_fields__.keys() & asdict(options).keys()
    settings = AdjustOptions(**{name: getattr(options, name) for name in shared})
    return load_survey(AdjustRequest(network, system, observations=ids), settings)


def _read_limits(options: TraverseOptions) -> Row:
    rows = query("SELECT * FROM trigpoint.traverse_limit ORDER BY map_scale, traverse_class")
    for row in rows:
        if (row["traverse_class"], row["map_scale"]) == (options.traverse_class, options.map_scale):
            return row
    classes, scales = (
        dict.fromkeys(row[k] for row in rows) for k in ("traverse_class", "map_scale")
    )
    raise NotFoundError(
        f'there are no limits for class "{options.traverse_class}" at 1:{options.map_scale}',
        detail=f"There are classes {quoted(classes)}, and scales {', '.join(map(str, scales))}."
        if rows
        else None,
        hint="Choose among those, or insert a row into trigpoint.traverse_limit.",
    )
