"""Telling the cells of a log apart, and gathering its rows into measurements.

`found` has a row for each level: its `row` in the table, `slot`, `cell`, `user` and `time_s`, and
as far as the log gives them `key` (unique in the network), `technology` and `channel`.
"""

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.importers import bands
from netsim.importers.notes import Notes
from netsim.importers.options import Names
from netsim.importers.site_filters import named

# A phone writes a row for each cell that it hears, some milliseconds apart.
_SAME_MEASUREMENT_S = 0.05
_LONGEST_MEASUREMENT_S = 0.5
# A cell seldom serves over more than this, or again this far from where it last did.
_WIDEST_CELL_M = 10_000.0
_FURTHEST_RETURN_M = 3000.0
_USUAL_NR_GHZ = 3.5


def measurement_times(time_s: Floats, found: pd.DataFrame, notes: Notes) -> Floats:
    """Give the table's rows that follow each other within milliseconds the time of the first."""
    rows = found[["user", "time_s", "cell", "row"]].sort_values(["user", "time_s"], kind="stable")
    gaps_s = rows["time_s"].diff().where(rows["user"].cat.codes.diff() == 0, np.inf)
    if not gaps_s.between(0, _SAME_MEASUREMENT_S, inclusive="right").any():
        return time_s
    rows["burst"] = (gaps_s > _SAME_MEASUREMENT_S).cumsum()
    first_s, last_s = (rows.groupby("burst")["time_s"].transform(end) for end in ("min", "max"))
    rows = rows.assign(first_s=first_s)[(last_s - first_s).between(1e-9, _LONGEST_MEASUREMENT_S)]
    # Where the same cells come again, the rows are a series that is sampled quickly.
    again = rows.drop_duplicates(["user", "time_s", "cell"]).duplicated(["burst", "cell"])
    if rows.empty or again.mean() > 0.2:
        return time_s
    notes.guess(f"rows within {1e3 * _SAME_MEASUREMENT_S:g} ms of each other are one measurement")
    time_s = time_s.copy()
    time_s[rows["row"]] = rows["first_s"]
    return time_s


def keep_technologies(found: pd.DataFrame, wanted: Names | None, notes: Notes) -> pd.DataFrame:
    """Keep those that are asked for, or else LTE and NR, since other levels are not RSRP."""
    if wanted is not None:
        return found[named(found, "technology", wanted, notes)]
    if "technology" in found:
        older = _generations(found).isin((2, 3))
        if not older.all():
            notes.skip("level(s) of 2G or 3G cells, which are no RSRP", older.sum())
            return found[~older]
        notes.doubt("its cells are 2G or 3G, but their levels are replayed as LTE's")
    return found


def _generations(found: pd.DataFrame) -> pd.Series:
    text = found["technology"].fillna("") if "technology" in found else pd.Series("", found.index)
    return pd.Series(bands.each_distinct(bands.generation, text), found.index, int)


def name_cells(found: pd.DataFrame, by_pci: bool, notes: Notes) -> pd.Series:
    """Return each level's cell. A name that several cells share gets what tells them apart."""
    names, generation = found["cell"], _generations(found)
    generation = generation.mask(
        generation == 0, generation.groupby(found["row"]).transform("first")
    )
    suffix = " " + generation.astype(str) + "G"
    if "channel" in found:
        channels = _from_nearest(found, names + suffix, found["channel"])
        beside = channels.groupby([found["row"], generation]).transform("first")
        found["channel"] = channels = channels.fillna(beside)
        shared = channels.groupby(names).transform("nunique") > 1
        names = names.mask(shared & channels.notna(), names + "@" + channels)
    shared = generation.where(generation > 0).groupby(names).transform("nunique") > 1
    names = names.mask(shared, names + suffix)
    if "key" in found:
        names = _by_key(found, names, by_pci)
    if (more := names.nunique() - found["cell"].nunique()) > 0:
        notes.guess(f"{more:,} more cell(s) than ids, told apart by global id, site or channel")
    return names


def _by_key(found: pd.DataFrame, names: pd.Series, by_pci: bool) -> pd.Series:
    # Some loggers repeat the serving cell's id on its neighbours' rows.
    instants = [found["user"], found["time_s"], found["key"]]
    first = names.groupby(instants, observed=True).transform("first")
    keys = found["key"].where(names == first)
    if keys.isna().all():
        return names
    # The two ids change a row apart in many logs, so each key goes by its commonest name.
    pairs = pd.DataFrame({"key": keys, "name": names}).value_counts().reset_index()
    usual = pairs.drop_duplicates("key").set_index("key")["name"]
    keys = keys.fillna(_from_nearest(found, names, keys.where(keys.map(usual) == names)))
    own, shared = usual.index.to_series(), usual.duplicated(keep=False)
    if shared.any():
        usual = usual.mask(shared, usual + " (" + own + ")") if by_pci else own
    return keys.map(usual).fillna(names)


def _from_nearest(found: pd.DataFrame, names: pd.Series, values: pd.Series) -> pd.Series:
    """Fill the gaps in `values` from the level of the same name that is nearest in time."""
    rows = pd.DataFrame({"time_s": found["time_s"], "name": names, "value": values})
    rows = rows.sort_values("time_s", kind="stable")
    nearest = pd.merge_asof(
        rows[["time_s", "name"]], rows.dropna(), on="time_s", by="name", direction="nearest"
    )
    return values.fillna(nearest["value"].set_axis(rows.index))


def carriers_ghz(found: pd.DataFrame, role: str, heading: str, notes: Notes) -> pd.Series | None:
    """Return each cell's carrier, if they are not all on one."""
    cells = found.assign(generation=_generations(found)).groupby("cell", observed=True).first()
    channels = cells.get("channel", pd.Series(None, cells.index, object))
    bare_nr = channels.isna() & (cells["generation"] == 5) & (cells["generation"] == 4).any()
    if channels.nunique() < 2 and not bare_nr.any():
        return None
    named = zip(channels.fillna(""), cells["generation"], strict=True)
    mhz = [[*bands.carriers_mhz(role, heading, *each), np.nan][0] for each in named]
    carriers = (pd.Series(mhz, cells.index) / 1e3).mask(bare_nr, _USUAL_NR_GHZ)
    if bare_nr.any():
        notes.doubt(f"names no channels for NR cells, so they were put on {_USUAL_NR_GHZ} GHz")
    if "channel" not in cells:
        return carriers
    if carriers.isna().any():
        notes.doubt(f"{carriers.isna().sum():,} cell(s) on no known channel get radio.carrier_ghz")
    notes.guess(f"the cells are on {carriers.nunique()} carriers, which do not interfere")
    return carriers


def check_spread(served: pd.DataFrame, notes: Notes) -> None:
    """Warn of an id that serves at positions too far apart for one cell."""
    served = served.dropna(subset=["x_m", "y_m"]).reset_index(drop=True)
    if served.empty:
        return
    positions = served.groupby("cell", observed=True)[["x_m", "y_m"]]
    width_m = np.hypot(*(positions.transform("max") - positions.transform("min")).to_numpy().T)
    steps = served.groupby(["user", "cell"], observed=True)[["x_m", "y_m"]].diff()
    step_m = np.nan_to_num(np.hypot(*steps.to_numpy().T))
    far = (width_m > _WIDEST_CELL_M) | (step_m > _FURTHEST_RETURN_M)
    if far.any():
        row = int((width_m * far).argmax())
        notes.doubt(
            f"{served['cell'][far].nunique():,} id(s) serve at positions far apart, such as "
            f"{served['cell'][row]} over {width_m[row] / 1000:.1f} km, so each may be several "
            'cells; set columns = { global_id = "HEADING" }, or node or channel likewise'
        )
