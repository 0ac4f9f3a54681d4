"""How Korean registers name a coordinate system: by its datum, its origin, or both."""

import re
import unicodedata

_DATUMS = {
    "grs80": r"세계(?:측지계|좌표계)?|grs ?80",
    "bessel": r"(?:지역|동경)(?:측지계|좌표계)?|베셀|bessel",
}
_WORLD_ZONES = {"서부": "EPSG:5185", "중부": "EPSG:5186", "동부": "EPSG:5187", "동해": "EPSG:5188"}


def split_datum(words: str) -> tuple[str | None, str]:
    """The ellipsoid that the words name, and what is left of them."""
    for ellipsoid, pattern in _DATUMS.items():
        rest, count = re.subn(pattern, "", words, flags=re.IGNORECASE)
        if count:
            return ellipsoid, re.sub(r"타원체|원점|좌표계?|[\s()\[\]_,/-]", "", rest)
    return None, words


def datums_in(text: str) -> list[str]:
    return [datum for datum, words in _DATUMS.items() if re.search(words, text, re.IGNORECASE)]


def plainer_name(words: str) -> str | None:
    """중부 from `중부원점좌표` or `지역측지계 중부`, and EPSG:5186 from `세계(중부)`."""
    ellipsoid, origin = split_datum(words)
    if ellipsoid == "grs80":
        return _WORLD_ZONES.get(origin) if origin else "korea2000"
    origin = unicodedata.normalize("NFKC", re.sub(r"원점|좌표계?|\s", "", origin))
    return origin if origin and origin != words and not words.isascii() else None


def world_zone(words: str) -> str | None:
    """The system on Korea 2000 of a belt that is named without its datum, as 중부원점 is."""
    return _WORLD_ZONES.get(re.sub(r"원점|좌표계?|\s", "", words))


def is_datum(words: str) -> bool:
    datum, rest = split_datum(words)
    return datum is not None and split_datum(rest)[1] in ("", "성과", "기준")


def zone_hint(flag: str, place: complex) -> str:
    """The systems on Korea 2000 that plane coordinates near north + i east can be in."""
    if 1.3e6 < place.real < 2.4e6 and 0.6e6 < place.imag < 1.5e6:
        return f"Its plane coordinates look like UTM-K: {flag}EPSG:5179."
    if 3.6e6 < place.real < 4.4e6:
        return f"Its plane coordinates look like UTM: {flag}EPSG:32652, or 32651 west of 126°E."
    return (
        f"For the central belt (중부, 126° to 128°E), add {flag}EPSG:5186. The numbers do not tell "
        "the belts apart: 서부 is EPSG:5185, 동부 5187 and 동해 5188. With the false northing of "
        "500,000 m, 중부 is EPSG:5181."
    )
