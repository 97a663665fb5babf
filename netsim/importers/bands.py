"""Technologies, bands, channel numbers and bandwidths, as operators write them."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

import pandas as pd

from netsim.importers.headings import plain, spaced
from netsim.importers.roles import MEGAHERTZ

GENERATIONS = {
    2: "2g|gsm|gprs|edge",
    3: "3g|umts|wcdma|cdma|hs[du]?pa|(?<!e-)utra",
    4: "4g|lte|e-?utra|nb-?iot",
    5: "5g|nr",
}
"""Each begins with its two usual names."""

# TS 36.101 table 5.7.3-1: for each band, its lowest downlink MHz, and its first and last EARFCN.
_LTE = {
    1: (2110, 0, 599), 2: (1930, 600, 1199), 3: (1805, 1200, 1949), 4: (2110, 1950, 2399),
    5: (869, 2400, 2649), 7: (2620, 2750, 3449), 8: (925, 3450, 3799), 11: (1475.9, 4750, 4949),
    12: (729, 5010, 5179), 13: (746, 5180, 5279), 14: (758, 5280, 5379), 17: (734, 5730, 5849),
    18: (860, 5850, 5999), 19: (875, 6000, 6149), 20: (791, 6150, 6449), 21: (1495.9, 6450, 6599),
    25: (1930, 8040, 8689), 26: (859, 8690, 9039), 28: (758, 9210, 9659), 29: (717, 9660, 9769),
    30: (2350, 9770, 9869), 31: (462.5, 9870, 9919), 32: (1452, 9920, 10359),
    34: (2010, 36200, 36349), 38: (2570, 37750, 38249), 39: (1880, 38250, 38649),
    40: (2300, 38650, 39649), 41: (2496, 39650, 41589), 42: (3400, 41590, 43589),
    43: (3600, 43590, 45589), 48: (3550, 55240, 56739), 66: (2110, 66436, 67335),
    71: (617, 68586, 68935),
}  # fmt: skip
# The middle of each band. Those of NR alone are from TS 38.104 tables 5.2-1 and 5.2-2.
_BAND_MHZ = {band: low + (last + 1 - first) / 20 for band, (low, first, last) in _LTE.items()}
_BAND_MHZ |= {77: 3750, 78: 3550, 79: 4700, 257: 28_000, 258: 25_875, 260: 38_500, 261: 27_925}
_NUMBER = r"\d+(?:\.\d+)?"
# Thousands in a band's name such as 1,800, and in a number that is known to be large.
_GROUPED = (r"\d[, ]\d00", r"\d\d?([., ]\d{3})+([.,]\d\d?)?|\d{3}([, ]\d{3})+")

Result = TypeVar("Result")


def generations(text: str) -> list[int]:
    """Return the generations that a text names, from 2 to 5."""
    return [
        number
        for number, names in GENERATIONS.items()
        if re.search(
            rf"(?<![a-z\d.])({names})(?!hz|[a-z]{{4}})", text.lower().replace("lte", " lte")
        )
    ]


def generation(text: str) -> int:
    """Return the latest generation that a text names, or 0."""
    return max(generations(text), default=0)


def each_distinct(read: Callable[..., Result], *columns: pd.Series) -> list[Result]:
    """Return `read` of each row's values, calling it once for rows that are alike."""
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    results = {row: read(*row) for row in set(rows)}
    return [results[row] for row in rows]


def carriers_mhz(role: str, heading: str, text: str, technology: int = 0) -> list[float]:
    """Return the carriers that a channel, frequency, band or technology names; often one."""
    unit, text = plain(heading)[1], " ".join(text[:200].lower().split())
    role = "frequency" if role == "channel" and unit in MEGAHERTZ else role
    if unit != "ghz" and re.fullmatch(_GROUPED[role == "channel" or bool(unit)], text):
        text = re.sub(r"[., ](?=\d{3})", "", text)
    if role == "frequency" or "ghz" in text + unit or re.fullmatch(r"\d{3,},\d\d?", text):
        text = text.replace(",", ".") if text.count(",") == 1 else text
    if role == "channel":
        whole = re.fullmatch(r"(\d+)([.,]0+)?", text)
        technology = 3 if "uarfcn" in plain(heading)[0] else technology
        found = [_channel_mhz(int(whole[1]), technology)] if whole else []
    elif role == "frequency" and re.fullmatch(rf"{_NUMBER}(e\+?\d+)?", text):
        value = float(text)
        by_size = "ghz" if value < 100 else "mhz" if value < 1e5 else "khz" if value < 1e8 else "hz"
        found = [value * MEGAHERTZ.get(unit, MEGAHERTZ[by_size])]
    else:
        found = _named_mhz(re.sub(r"\b[2-5](\.5)?g(?!hz)", " ", text), unit, role == "band")
    return [round(mhz, 3) for mhz in dict.fromkeys(found) if 300 <= mhz <= 300_000]


def _named_mhz(text: str, unit: str, bare_bands: bool) -> list[float]:
    """Read "B3", "n78", "LTE 800", "L18", "3.5 GHz", "3400-3800" or a list of such."""
    if numbered := re.findall(r"(?:band[ae]?[ _]?n?|(?<![a-z])[bn])(\d\d?|2[56]\d)(?![\d.])", text):
        return [_BAND_MHZ.get(int(band), math.nan) for band in numbered]
    if hundreds := re.findall(r"\b[lug](0?[789]|18|19|21|23|26)\b", text):
        return [100.0 * int(each) for each in hundreds]
    scale = 1e3 if "ghz" in text + unit else 1
    if (span := re.search(rf"({_NUMBER}) ?- ?({_NUMBER})", text)) and (
        1 < float(span[2]) / max(float(span[1]), 1e-9) < 1.3 and float(span[1]) * scale > 300
    ):
        return [scale * (float(span[1]) + float(span[2])) / 2]
    values = [float(each) for each in re.findall(_NUMBER, text)]
    if bare_bands and scale == 1 and all(value < 300 for value in values):
        return [_BAND_MHZ.get(int(v), math.nan) if v % 1 == 0 else 1e3 * v for v in values]
    return [value * (scale if value < 300 else 1) for value in values]


def _channel_mhz(number: int, technology: int) -> float:
    if number >= 2_016_667:  # NR-ARFCN: TS 38.104 table 5.4.2.1-1
        return 24_250.08 + 0.06 * (number - 2_016_667)
    if number >= 100_000:
        return number / 200 if number < 600_000 else 3000 + 0.015 * (number - 600_000)
    if technology == 3:  # the general UARFCN; band VIII's is 340 MHz lower
        return number / 5 + 340 * (2937 <= number <= 3088)
    if technology == 2:  # a GSM cell hops over its band
        return 1800 if 512 <= number <= 885 else 850 if 128 <= number <= 251 else 900
    bands = (
        low + (number - first) / 10 for low, first, last in _LTE.values() if first <= number <= last
    )
    return next(bands, math.nan)


def bandwidth_mhz(heading: str, text: str) -> float:
    """Read "20", "20 MHz", "20000" (kHz), "N100" (blocks) or the ITU's "20M0G7W"; else NaN."""
    text = text[:200].lower().replace(",", ".")
    if emission := re.fullmatch(r"(\d+)([km])(\d*)([a-z][\dx][a-z].*)?", text):
        return float(f"{emission[1]}.{emission[3]}") * MEGAHERTZ[f"{emission[2]}hz"]
    if not (found := re.search(rf"(n?)({_NUMBER}(?:e\+?\d+)?) ?([kmg]?hz|p?rb)?", text)):
        return math.nan
    value, unit = float(found[2]), found[3] or plain(heading)[1]
    if found[1] or "rb" in unit or re.search(r"\b[np]?rbs?\b", spaced(heading)):
        return 1.4 if value == 6 else value / 5
    by_size = "mhz" if value <= 400 else "khz" if value <= 400_000 else "hz"
    return value * MEGAHERTZ.get(unit, MEGAHERTZ[by_size])
