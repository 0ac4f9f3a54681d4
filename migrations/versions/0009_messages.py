"""Codes and named values for the warnings, reasons and problems that results hold as text."""

import json
import re
from typing import Any

import sqlalchemy
from alembic import op

revision = "0009"
down_revision = "0008"

MESSAGE = """
CREATE TABLE trigpoint.result_message (
    result_id bigint NOT NULL REFERENCES trigpoint.result ON DELETE CASCADE,
    id bigint GENERATED ALWAYS AS IDENTITY,
    kind text NOT NULL CHECK (kind IN ('warning', 'reason', 'problem')),
    code text NOT NULL,
    named_values jsonb NOT NULL,
    text text NOT NULL,
    PRIMARY KEY (result_id, id)
)"""

STORED = """
SELECT result_id, kind, text FROM (
    SELECT id, 'warning', text, place
    FROM trigpoint.result, unnest(warnings) WITH ORDINALITY w (text, place)
    UNION SELECT result_id, 'reason', reason, 0 FROM trigpoint.result_omission
    UNION SELECT result_id, 'problem', problem, 0 FROM trigpoint.result_system
) m (result_id, kind, text, place)
WHERE text IS NOT NULL AND result_id IN (SELECT id FROM trigpoint.result) ORDER BY 1, 2, place, 3"""

# What revision 0007 stored. The catalogue may be reworded, and this may not.
WORDING = {
    "warning.fixed_in_other_systems": (
        "Stations that are fixed in {systems} are not held in this system."
    ),
    "warning.observations_left_out": "{count} observation(s) left out: {reason}.",
    "warning.stations_left_out": "Left out {stations}: {reason}.",
    "warning.no_geoid_height": (
        "No geoid height is known, so distances are reduced to sea level instead of the "
        "ellipsoid: an error of 1 ppm for each 6.4 m of geoid height. Set station.geoid_height, "
        'load a grid with "trigpoint geoid" and name it in network.geoid_grid, or pass the option'
        ' "geoid_height".'
    ),
    "warning.height_assumed": (
        "Distances at {stations} are reduced from a height of {height} m, as none is given. Give "
        'heights, or the option "mean_height".'
    ),
    "warning.position_arbitrary": (
        "No station has a position, so the positions have an arbitrary origin."
    ),
    "warning.height_arbitrary": "No station has a height, so the heights have an arbitrary origin.",
    "warning.position_free": "No position is fixed, so the positions are adjusted free.",
    "warning.height_free": "No height is fixed, so the heights are adjusted free.",
    "warning.control_not_reached": (
        "No observation here reaches {stations}, named to hold the network."
    ),
    "warning.system_not_unified": 'System "{system}" was not unified: {error}.',
    "warning.observations_misfit": (
        "Observations {observations} have residuals of over {sigmas} sigma, and may have bent the"
        " result. Find the blunder with trigpoint.adjust."
    ),
    "warning.heights_disagree": (
        "The registered heights of {stations} disagree with GNSS and were not used."
    ),
    "warning.geoid_weak": "The geoid height rests on {count} registered height(s) alone.",
    "warning.national_strain": (
        "The national coordinates of {stations} disagree with the observations by up to {metres} "
        "m: holding them bends the region."
    ),
    "warning.traverse_not_oriented": (
        "No sight or azimuth orients the traverse, so it is turned to fit its ends, and only the "
        "distance between them checks it."
    ),
    "warning.angles_unchecked": (
        "The traverse has only one known azimuth, so nothing checks its angles."
    ),
    "warning.held_though_not_fixed": "Station {stations} is held, though not marked fixed.",
    "warning.fixed_within_route": (
        "Fixed station {stations} lies within the route, and is computed like a new one. End the "
        "route there to hold it."
    ),
    "warning.no_least_squares": "Least squares is left out: {error}.",
    "warning.no_line_proposed": (
        'No line is proposed to {stations}, for want of a position in system "{system}".'
    ),
    "warning.existing_plan_unsolved": "The existing plan has no figures: {error}.",
    "warning.existing_plan_partial": (
        "The existing plan does not reach {stations}, so its figures leave that out."
    ),
    "warning.plan_unchecked": (
        "Nothing checks {count} observation(s) of the new plan, and its reliability and "
        "robustness figures leave those out. Allow more lines."
    ),
    "warning.unification_stale": (
        'the unification of "{network}" is stale: its inputs have been edited since'
    ),
    "warning.agree_by_construction": (
        "unified coordinates agree by construction, so this fit's sigmas and errors measure the "
        "method alone; trigpoint.discrepancy shows how well the registered stations agree with "
        "them"
    ),
    "warning.reprojection_departs": (
        "over this area the re-projection departs from ST_Transform's by up to {metres} m; method"
        ' "seven_parameter" follows a change of datum better'
    ),
    "warning.put_on_ellipsoid": (
        "every station was put on the ellipsoid, because some lack a height: {stations}"
    ),
    "warning.common_outliers": "common stations set aside because they do not fit: {stations}",
    "warning.common_duplicates": (
        "common stations left out because they repeat another station on both sides: {stations}"
    ),
    "warning.fit_unchecked": (
        "the common stations only just determine the fit, so nothing checks them"
    ),
    "warning.fit_poor": "the common stations fit poorly, with a sigma of {metres} m",
    "warning.odd_scale": "the fitted scale is {scale}: check the unit of each system",
    "reason.planned": "planned, with no value",
    "reason.other_system": 'in another system than "{system}"',
    "reason.not_a_height": "not a height, in a one-dimensional adjustment",
    "reason.only_for_heights": "for heights, in a two-dimensional adjustment",
    "reason.not_observed": "no observation in this adjustment reaches it",
    "reason.not_tied_in": "no GNSS position or observation ties it in",
    "reason.no_chain_to_station": (
        "no chain of observations leads to a fixed, weighted or datum station"
    ),
    "reason.no_chain_to_height": (
        "no chain of observations leads to a fixed, weighted or datum height"
    ),
    "reason.no_start": "no starting coordinates were found, as when two mirror solutions fit",
    "reason.reaches_undetermined": "reaches an undetermined station",
    "reason.loose": "can swing or slide without changing any observation",
    "reason.datum_defect": (
        "can swing or slide without changing any observation, as nothing holds the {motions} (a "
        "datum defect of {defect})"
    ),
    "error.too_few_stable": (
        'too few stable stations: {stable} of the {registered} that are registered in "{system}" '
        "and observed, where {needed} are needed"
    ),
    "error.no_geoid_height": "no geoid height is known for {stations}",
    "error.no_height": "station {stations} has no height",
    "error.no_observations": "there are no observations to adjust",
    "error.station_undetermined": "station {stations} is not determined",
    "error.stations_undetermined": "{count} stations are not determined: {stations}",
    "error.unknown_undetermined": "the unknown {unknowns} is not determined",
    "error.ill_conditioned": "the normal equations are too ill-conditioned to solve",
    "error.not_converged": "the adjustment did not converge at {stations}",
    "motion.north": "north",
    "motion.east": "east",
    "motion.height": "height",
    "motion.rotation": "rotation",
    "motion.tilt": "tilt",
    "motion.scale": "scale",
    "motion.vertical_scale": "vertical scale",
}
LISTS = ("stations", "systems", "observations", "unknowns")
TEXTS = ("system", "network")
PATTERNS = {
    code: re.compile(re.sub(r"\\{(\w+)\\}", r"(?P<\1>.+?)", re.escape(wording)), re.DOTALL)
    for code, wording in WORDING.items()
}


def decode(text: str, group: str) -> dict[str, Any]:
    for code, pattern in PATTERNS.items():
        if code.startswith(group) and (match := pattern.fullmatch(text)):
            try:
                values = {name: value(name, part) for name, part in match.groupdict().items()}
            except ValueError:
                continue
            return {"code": code, "values": values}
    return {"code": "error.other", "values": {"text": text}}


def value(name: str, text: str) -> object:
    if name in LISTS:
        if not (match := re.fullmatch(r'"(.*)"(?: and (\d+) more)?', text)):
            raise ValueError(text)
        return {"names": match[1].split('", "'), "more": int(match[2] or 0)}
    if name == "motions":
        return [decode(motion, "motion") for motion in re.split(", | and ", text)]
    if name in ("reason", "error"):
        return decode(text, name)
    return text if name in TEXTS else json.loads(text)


def upgrade() -> None:
    connection = op.get_bind()
    connection.exec_driver_sql(MESSAGE)
    rows = []
    for result_id, kind, text in connection.exec_driver_sql(STORED):
        found = decode(text, "error" if kind == "problem" else kind)
        stored = {"id": result_id, "kind": kind, "text": text}
        rows.append(stored | found | {"values": json.dumps(found["values"])})
    if rows:
        insert = """INSERT INTO trigpoint.result_message (result_id, kind, code, named_values, text)
                    VALUES (:id, :kind, :code, CAST(:values AS jsonb), :text)"""
        connection.execute(sqlalchemy.text(insert), rows)
