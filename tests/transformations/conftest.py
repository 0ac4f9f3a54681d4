import pytest

from fitting import INCHEON


@pytest.fixture(scope="module", autouse=True)
def table3(db, cli):
    """Table 3 and the GNSS positions, and copies of them in further kinds of system."""
    cli("import", "table3", INCHEON / "expected/table3.csv", INCHEON / "gnss.csv")
    db.rows(
        """SELECT trigpoint.add_system('gari_kan', origin_latitude, origin_longitude, unit => '간')
           FROM trigpoint.system WHERE system = 'gari';
           INSERT INTO trigpoint.coordinate (network, station, system, north, east)
           SELECT network, station, 'gari_kan', north * 0.55, east * 0.55
           FROM trigpoint.coordinate WHERE system = 'gari'
           UNION ALL SELECT network, station, 'local', east, -north
           FROM trigpoint.coordinate WHERE system = 'gyeyang'
           UNION ALL SELECT network, station, 'EPSG:5186', ST_Y(g), ST_X(g)
           FROM trigpoint.coordinate, ST_Transform(ST_Point(longitude, latitude, 4737), 5186) g
           WHERE system = 'korea2000';
           INSERT INTO trigpoint.coordinate (network, station, system, ecef_x, ecef_y, ecef_z)
           SELECT network, station, 'EPSG:4926', g.*
           FROM trigpoint.coordinate,
               trigpoint.to_geocentric(latitude, longitude, ellipsoidal_height) g
           WHERE system = 'korea2000'"""
    )
