"""Growth on the chart: polar points, traverses, intersection, resection and trilateration."""

import numpy as np

from trigpoint.adjustment.starting import graph
from trigpoint.adjustment.starting.growth import (
    CAUTIONS,
    MOST_LOCI,
    Candidates,
    Growth,
    Links,
    judge,
    slots,
)
from trigpoint.adjustment.starting.lines import NORTH_GROUP, Lines
from trigpoint.adjustment.starting.loci import ARC, CIRCLE, RAY, Loci
from trigpoint.adjustment.starting.steadying import eased
from trigpoint.arrays import Bools, Complexes, Floats, Ints


class Plane(Growth):
    def __init__(self, lines: Lines, links: Links, slack: float):
        super().__init__(links, np.full((lines.station_count, 2), np.nan))
        self.lines, self.slack = lines, slack
        self.at: Complexes = self.points.view(complex)[:, 0]
        self.turn = np.full(lines.group_count, np.nan)
        """What makes each group's azimuths the chart's."""
        self.uses_lengths = self.uses_angles = True
        self._laid = np.zeros(len(lines.figures.group), bool)
        self._hinge = np.full(lines.station_count, np.nan, complex)
        self._radius = np.full(lines.station_count, np.nan)

    def tether(self, stations: Ints, hinge: complex, radii: Floats) -> None:
        """Add distances from a point, which are known though they were not measured."""
        self.write(self._hinge, stations, np.full(len(stations), hinge))
        self.write(self._radius, stations, radii)
        self.wake(stations)

    def follow(self, stations: Ints) -> None:
        lines, figures = self.lines, self.lines.figures
        while len(stations):
            super().follow(stations)
            if not self.uses_angles or not len(figures.group):
                return
            touched = np.unique(figures.figure[lines.members_by_station.rows(stations)])
            turned = self._orient(touched[np.isnan(self.turn[figures.group[touched]])])
            sighted = lines.by_group.rows(turned)
            self.wake(lines.ends[sighted].ravel())
            tied = sighted[self.placed[lines.ends[sighted]].any(axis=1)]
            stations = self._lay(np.union1d(touched, figures.of_line[tied]))

    def ease(self, stations: Ints) -> None:
        lines = self.lines
        # Lines at the neighbours are what holds the neighbours' sets of directions.
        around = np.union1d(stations, self.links.neighbours(stations))
        rows = np.unique(self.links.index.rows(around) // 2)
        rows = rows[self.placed[lines.ends[rows]].all(axis=1)]
        group = lines.group[rows]
        measured = rows[~np.isnan(lines.length[rows]) & self.uses_lengths]
        sighted = rows[(group >= 0) & ~np.isnan(self.turn[group])]
        groups = np.setdiff1d(lines.group[sighted], [NORTH_GROUP])
        if moved := eased(lines, measured, sighted, self.at, self.turn, stations, groups):
            self.write(self.points, stations, graph.columns(moved[0]))
            self.write(self.turn, groups, moved[1])

    def _orient(self, chosen: Ints) -> Ints:
        """Orient the groups of those figures that have two placed stations, and list them."""
        if not len(chosen):
            return chosen
        figures = self.lines.figures
        rows, owner = self.lines.members_by_figure.find(chosen)
        known = self.placed[figures.station[rows]]
        rows, owner = rows[known], owner[known]
        rank, size = graph.ranks(owner), np.bincount(owner)[owner]
        opposite = rows[np.arange(len(rows)) - rank + (rank + size // 2) % size]
        base = self.at[figures.station[opposite]] - self.at[figures.station[rows]]
        drawn = figures.point[opposite] - figures.point[rows]
        long = (np.abs(base) > 1e-4) & (np.abs(drawn) > 1e-4)
        groups, key = np.unique(figures.group[chosen[owner[long]]], return_inverse=True)
        turns = np.angle(base[long] / drawn[long])
        turn = graph.median_angles(key, turns, len(groups), np.sqrt(np.abs(base[long])))
        self.write(self.turn, groups, turn)
        return groups

    def _lay(self, chosen: Ints) -> Ints:
        """Place those figures that are rigid and oriented, and list the new stations."""
        lines, figures = self.lines, self.lines.figures
        ready = figures.rigid[chosen] & ~self._laid[chosen] & self.uses_lengths
        chosen = chosen[ready & ~np.isnan(self.turn[figures.group[chosen]])]
        if not len(chosen):
            return np.asarray(chosen)
        self.write(self._laid, chosen, True)
        rows = lines.by_figure.rows(chosen)
        stations, ends = np.unique(lines.ends[rows], return_inverse=True)
        vectors = lines.vectors[rows] * np.exp(1j * self.turn[lines.group[rows]])
        points = graph.lay_out(self.at[stations], ends.reshape(-1, 2), vectors)
        new = ~self.placed[stations]
        self.mark(stations[new], graph.columns(points[new]))
        return stations[new]

    def candidates(self, stations: Ints, slack: float) -> Candidates:
        loci, used = self._loci(stations)
        return loci.candidates(used, slack + self.slack)

    def strain(self, stations: Ints, slack: float) -> Floats:
        loci, used = self._loci(stations)
        return loci.strain(self.at[stations, None], used, slack + self.slack)[0][:, 0]

    def swing(self, stations: Ints, hinge: complex, arms: Complexes) -> None:
        """Place a figure of known shape that turns and stretches about a hinge, if its loci fix it.

        Each station's loci are carried to the farthest station, where they can be cut.
        """
        loci, used = self._loci(stations)
        loci = loci.take(used & (np.abs(arms) > 1e-3)[:, None])
        reach = arms[np.argmax(np.abs(arms))]
        loci = loci.about(hinge, reach / arms[loci.owner])
        # Loci about the hinge itself all come to the same curve, so one of each shape will do.
        central = (loci.start == hinge) & (loci.shape != ARC)
        once = np.flatnonzero(central)[np.unique(loci.shape[central], return_index=True)[1]]
        loci = loci.take(np.append(once, np.flatnonzero(~central))[None, :MOST_LOCI])
        if loci.shape.size < 2:
            return
        candidates = loci.candidates(np.ones(loci.shape.shape, bool), CAUTIONS[1].slack)
        found = judge(candidates, CAUTIONS[1])
        options = [
            graph.columns(hinge + arms * (complex(*point[0]) - hinge) / reach)
            for point in (found.best, found.rival)
        ]
        if found.sure[0]:
            self.place(stations, options[0])
        elif found.forked[0]:
            self.choose(stations, options, self.region(stations, 6))

    def _loci(self, stations: Ints) -> tuple[Loci, Bools]:
        """(k, l) loci from placed stations, and which of them are real."""
        lines = self.lines
        rows, owner = self.links.index.find(stations)
        known = self.placed[self.links.far[rows]]
        rows, owner = rows[known], owner[known]
        line, start = rows // 2, self.at[self.links.far[rows]]
        hinge, radius = self._hinge[stations], self._radius[stations]
        # The hinge's row is always there, so that no table is empty; it is NaN if there is none.
        loci = Loci.of(CIRCLE, np.arange(len(stations)), hinge, hinge, radius, 1e-4 * radius)
        if self.uses_lengths:
            length, sigma = lines.length[line], lines.length_sigma[line]
            loci = loci.followed_by(Loci.of(CIRCLE, owner, start, start, length, sigma))
        group = lines.group[line]
        if self.uses_angles and np.any(sighted := group >= 0):
            azimuth = lines.azimuth[line] + np.pi * (rows % 2 == 0)
            rays = Loci.of(RAY, owner, start, start, azimuth, lines.azimuth_sigma[line])
            loci = loci.followed_by(self._sights(rays.take(sighted), group[sighted]))
        real = np.flatnonzero(~np.isnan(loci.value))
        real = real[np.argsort(loci.owner[real], kind="stable")]
        table = slots(loci.owner[real], len(stations))
        return loci.take(np.append(real, 0)[table]), table >= 0

    def _sights(self, rays: Loci, group: Ints) -> Loci:
        """Rays of oriented groups, and arcs between neighbouring rays of the others."""
        turn = self.turn[group]
        oriented = Loci.of(RAY, rays.owner, rays.start, rays.end, rays.value + turn, rays.sigma)
        loose = np.flatnonzero(np.isnan(turn))
        if len(loose) < 2:
            return oriented
        key = rays.owner[loose] * len(self.turn) + group[loose]
        order = np.lexsort((rays.value[loose] % (2 * np.pi), key))
        loose, key = loose[order], key[order]
        rank = graph.ranks(key)
        size = np.searchsorted(key, key, side="right") - np.searchsorted(key, key)
        following = loose[np.arange(len(loose)) - rank + (rank + 1) % size]
        # The arc that closes the round keeps one bad direction from spoiling two of three.
        wanted = (rank + 1 < size) | (size > 2)
        one, other = rays.take(loose[wanted]), rays.take(following[wanted])
        angle, sigma = other.value - one.value, np.hypot(one.sigma, other.sigma)
        return oriented.followed_by(Loci.of(ARC, one.owner, one.start, other.start, angle, sigma))
