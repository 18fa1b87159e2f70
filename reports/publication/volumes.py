"""How a large release is divided into volumes."""

import math
import re
from dataclasses import dataclass

import pandas as pd

from .published import Published, natural_order

# Within these limits a document takes about 1 GB at most.
_MOST_AREAS = 800
_MOST_ESTIMATES = 2700

_PROVINCES = {  # by BPS code
    "11": "Aceh", "12": "Sumatera Utara", "13": "Sumatera Barat", "14": "Riau", "15": "Jambi",
    "16": "Sumatera Selatan", "17": "Bengkulu", "18": "Lampung", "19": "Kepulauan Bangka Belitung",
    "21": "Kepulauan Riau", "31": "DKI Jakarta", "32": "Jawa Barat", "33": "Jawa Tengah", "34": "DI Yogyakarta",
    "35": "Jawa Timur", "36": "Banten", "51": "Bali", "52": "Nusa Tenggara Barat", "53": "Nusa Tenggara Timur",
    "61": "Kalimantan Barat", "62": "Kalimantan Tengah", "63": "Kalimantan Selatan", "64": "Kalimantan Timur",
    "65": "Kalimantan Utara", "71": "Sulawesi Utara", "72": "Sulawesi Tengah", "73": "Sulawesi Selatan",
    "74": "Sulawesi Tenggara", "75": "Gorontalo", "76": "Sulawesi Barat", "81": "Maluku", "82": "Maluku Utara",
    "91": "Papua Barat", "92": "Papua Barat Daya", "94": "Papua", "95": "Papua Selatan", "96": "Papua Tengah",
    "97": "Papua Pegunungan",
}  # fmt: skip


@dataclass(frozen=True)
class Volume:
    number: int
    name: str
    areas: tuple[str, ...]

    @property
    def stem(self) -> str:
        """Its path in public/, without a suffix. Only letters and digits of the name reach it."""
        words = re.findall(r"[a-z0-9]+", self.name.lower()[:40])
        return "volumes/" + "-".join([f"{self.number:02d}", *words])


def plan_volumes(published: Published) -> list[Volume]:
    """Nothing if the release fits in one report; otherwise a volume for each province, or part of a large one."""
    areas = published.areas
    each = (len(published.estimates) + len(published.groups.of_areas) / 2) / len(
        areas
    )  # two groups share a row
    capacity = max(50, min(_MOST_AREAS, int(_MOST_ESTIMATES / each)))
    if len(areas) <= capacity:
        return []
    level, provinces = published.config.areas.level, areas["area"].str[:2]
    has_bps_codes = level is not None and areas["area"].str.fullmatch(r"\d{4}|\d{7}|\d{10}").all()
    names = _PROVINCES if has_bps_codes and provinces.isin(_PROVINCES).all() else {}
    groups = dict(list(areas.groupby(provinces if has_bps_codes else areas["region"])))
    named = []
    for code in sorted(groups, key=natural_order):
        group = groups[code]
        name = names.get(code) or (group["parent_name"].iloc[0] if (group["parent"] == code).all() else code)
        if name.isdigit():
            name = published.words("numbered_region", code=name).first
        parts = _parts(group, capacity)
        for part in parts:
            codes = f"{part['area'].iloc[0]}\N{EN DASH}{part['area'].iloc[-1]}"
            named.append((name if len(parts) == 1 else f"{name} {codes}".strip(), tuple(part["area"])))
    return [Volume(number, name, codes) for number, (name, codes) in enumerate(named, start=1)]


def _parts(areas: pd.DataFrame, capacity: int) -> list[pd.DataFrame]:
    """Runs of about equal size, which end where a parent does if one ends near enough."""
    if len(areas) <= capacity:
        return [areas]
    even = math.ceil(len(areas) / math.ceil(len(areas) / capacity))
    parents = areas["parent"].to_numpy()
    ends = [end for end in range(even // 2, capacity + 1) if parents[end] != parents[end - 1]]
    end = min(ends, key=lambda end: (end < even, abs(end - even)), default=even)
    return [areas.iloc[:end], *_parts(areas.iloc[end:], capacity)]
