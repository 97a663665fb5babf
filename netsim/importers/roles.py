"""The one table of what a column can be: its headings, words, units and plausible values.

Headings and words are in the plain form of `headings.plain`, with spaces between them.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property

from netsim.importers.headings import plain, spaced

METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
DEGREES = {"deg": 1.0, "rad": 180 / math.pi}
WATTS = {"w": 1.0, "mw": 1e-3, "kw": 1e3}
MEGAHERTZ = {"mhz": 1.0, "ghz": 1e3, "khz": 1e-3, "hz": 1e-6}
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86_400.0}

USUAL, WORDED, POSSIBLE, VALUED = range(4)
"""How a column came by its role, from the surest way to the least sure."""

# What a short word may be joined to, as in "antht" or "sitelat".
_FILLERS = "ant|antenna|tx|cell|site|gps|lte|nr|dl|max|pos|ue|bs|sector|d|id|no|num|name"


@dataclass(frozen=True)
class Role:
    headings: str = ""
    """Whole headings, best first. Those after a bar count only if the values fit."""
    words: str = ""
    """Patterns for a word or part of a heading. They count only if the values fit."""
    unless: str = ""
    """Words that make such a heading doubtful, so that it is pointed out but not used."""
    hints: str = ""
    """Words that are pointed out only if no column has the role."""
    units: Mapping[str, float] = field(default_factory=dict)
    """The factor from each unit to the first."""
    plausible: tuple[float, float] | None = None
    typical: tuple[float, float, float] | None = None
    """Numbers that suggest the role under an unknown heading: least, least maximum, and most."""
    values: str = ""
    """A pattern for values that give the role away under any heading."""

    @cached_property
    def _ranks(self) -> dict[str, tuple[int, int]]:
        usual, _, possible = (part.split() for part in self.headings.partition("|"))
        ranks = {name: (POSSIBLE, index) for index, name in enumerate(possible)}
        return ranks | {name: (USUAL, index) for index, name in enumerate(usual)}

    def rank(self, heading: str) -> tuple[int, int] | None:
        """Return how surely a heading names this role, and its order among those as sure."""
        name, unit = plain(heading)
        if name in self._ranks:
            return self._ranks[name]
        if has_word(heading, self.words) and not has_word(heading, f"{self.unless} {OTHER}"):
            return WORDED, len(name) + 100 * (bool(self.units) and not unit)
        return None


@cache
def _patterns(words: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    listed = words.split()
    short = "|".join(word for word in listed if 1 < len(word) < 5 and word.isascii()) or "(?!)"
    long = "|".join(word for word in listed if len(word) >= 5 or not word.isascii()) or "(?!)"
    letters = "|".join(word for word in listed if len(word) == 1) or "(?!)"  # "idx" is no x
    joined = rf"(?:{_FILLERS})*(?:{short})(?:{_FILLERS})*"
    return re.compile(rf"\b(?:{letters}|{joined})\b"), re.compile(long)


def has_word(heading: str, words: str) -> bool:
    """Words of five letters are found in any part of a heading, and shorter ones only whole."""
    short, long = _patterns(words)
    return bool(long.search(plain(heading)[0]) or short.search(spaced(heading)))


OTHER = (
    "accuracy precision error uncertain tolerance unit beamwidth meiapotencia halfpower hpbw "
    "model manufacturer pattern indicator source method speed velocity offset"
)
"""Words of columns that describe a quantity, and do not hold it."""
BOOKKEEPING = (
    "creat updat modif mod maj upload licen service install valid expir change commission onair "
    "import export first last"
)
"""Words of times that date a record, and no measurement."""

_NO_AXIS = "acc accel gyro mag vel rot size scale quat"
_TILT = "(?:tilt|inclina|neigung|absenk|pochyl|egim|наклон|倾角|チルト)"
_NO_ANTENNA = "rx receiv ue user ul uplink"
_OPERATORS = (
    "vodafone|orange|telekom|t-mobile|telefonica|movistar|o2|ee|three|sfr|bouygues|free mobile|"
    "swisscom|sunrise|salt|telstra|optus|tpg|rogers|bell|telus|verizon|at&t|claro|vivo|tim|"
    "telia|telenor|tele2|elisa|kpn|proximus|wind ?tre|iliad|airtel|jio|mtn|docomo|kddi|softbank"
)

ROLES: dict[str, Role] = {
    # Who, when and where.
    "time": Role(
        "time t timestamp datetime simtime simulationtime timesteptime seconds secs sec elapsed "
        "elapsedtime secondselapsed gpstime unixtime epoch epochtime ts times timems timestampms "
        "recordedat measuredat localtime dateandtime basedatetime zeit uhrzeit zeitstempel temps "
        "heure",
        "time time$ ^time timestamp zeit zeitpunkt horodat hora tiempo tijd czas время 时间 時刻",
        f"{BOOKKEEPING} arrival delay travel duration trigger zone advance timer timeout ping",
        values=r"(.*[ T_])?\d\d?:\d\d(:\d\d|.*[AP]M|$).*|\d{4}\.\d\d\.\d\d_[\d.]{8,}"
        r"|1\d{9}(\d{3}){0,3}([.,]\d+)?|20\d\d[01]\d[0-3]\d[T_]?[0-2]\d[0-5]\d[0-5]\dZ?",
    ),
    "date": Role("date datum", values=r"\d{4}([-/.]\d\d?){2}|(\d\d?[-/.]){2}\d{4}"),
    "user": Role(
        "user userid ue ueid imsi node nodeid vehicle vehicleid vehid person personid device "
        "deviceid agent agentid taxi taxiid car carid trackid track trajectoryid trajid tripid "
        "mmsi uid username | id name",
        "(?:user|^ue|vehicle|device|driver|bus|object|subscriber|drone|uav)(?:id|no|name|serial) "
        "^(?:fahrzeug|vehicule|vehiculo|veiculo|usuario|utilisateur|nutzer)(?:id|nr)?$",
        values=r"(MS|UE|EQ)\d",
    ),
    "x": Role(
        "x posx xpos positionx xposition xcoord coordx xcoordinate coordinatex coordonneex locx "
        "locationx vehiclex sitex uex pointx easting east eastings utmx utmeasting utme "
        "rechtswert ost",
        "x easting",
        _NO_AXIS,
        units=METRES,
        plausible=(-1e9, 1e9),
    ),
    "y": Role(
        "y posy ypos positiony yposition ycoord coordy ycoordinate coordinatey coordonneey locy "
        "locationy vehicley sitey uey pointy northing north northings utmy utmnorthing utmn "
        "hochwert nord",
        "y northing",
        _NO_AXIS,
        units=METRES,
        plausible=(-1e9, 1e9),
    ),
    "longitude": Role(
        "longitude lon lng long gpslongitude gpslon gpslong sitelongitude sitelon sitelong "
        "positionlong locationlongitude langengrad lange longitud longitudine",
        "longitud lon lng long dlgeogr dlugosc geogr.*lange lengtegraad boylam долгота 经度 経度",
        units=DEGREES,
        plausible=(-180, 360),
    ),
    "latitude": Role(
        "latitude lat gpslatitude gpslat sitelatitude sitelat positionlat locationlatitude "
        "breitengrad breite latitud latitudine",
        "latitud lat szergeogr szerokoscgeo geogr.*breite breedtegraad enlem широта 纬度 緯度",
        units=DEGREES,
        plausible=(-90, 90),
    ),
    "pair": Role(
        "coordonnees latlon latlng latlong wkt geometry geom thegeom",
        values=r"POINT ?Z? ?\(.*|\(?-?\d\d?\.\d{3,} ?[,;] ?-?\d{1,3}\.\d{3,}\)?",
    ),
    # A site list's cells.
    "id": Role(
        "id siteid site cellid cell cid ci eci stationid station stanmanfr supid numestacao "
        "idstacji standort enodebid enbid gnbid bsid bs towerid featureid sitename cellname name "
        "pci",
        "(?:site|station|cell|tower|mast|bts|enb|enodeb|placemark)(?:id|name|code|no|nr|num|ref) "
        "(?:id|nom|nome|nombre|code?|codigo|num)(?:de|du|da)?(?:site|sitio|station|esta|cel) "
        "^transmitter$ ^opref$ standort(?:id|n) 小区名 基站名 ^emplazamiento$ ^[eg]nb$",
    ),
    "site": Role("siteid site sitename stationid station stanmanfr enodebid enbid gnbid enodeb"),
    "cell name": Role(
        "cellname cell eutrancell eci nci ecgi cgi cellid cid ci transmitter pci",
        "cell(?:name|id) (?:nom|nome|nombre)(?:de|da)?cel ^celda$ ^eutrancell[ft]dd 小区名",
        "physical",
    ),
    "tier": Role("tier", hints="(?:cell|site|station)(?:type|class|layer)"),
    "azimuth": Role(
        "compass azimuth azimut azimuths azimute azi az antennaazimuth aernbazimut listazimut "
        "txantazim txantazimuth hauptstrahlrichtung | bearing direction dir orientation "
        "richtung richting direccion direcao",
        "a[zc][iy]mut azim azi az bearing boresight richtung richting orienta direc[ct][ai] dir "
        "suunta yon азимут 方位 方向角",
        f"{_NO_ANTENNA} directional lat lon long latitud longitud",
        "angle heading",
        DEGREES,
        plausible=(-360, 360),
        typical=(0, 150, 360),
    ),
    "omni": Role("txantomniindicator omni isomni"),
    "height": Role(
        "antennaheight height antheight heightagl agl hauteurantenne hauteur aernbaltbas txantht "
        "txantheight antennaht antennenhohe antennenhoehe montagehohe hohe hoehe alturaantena "
        "altura hoogte | z supnmhaut dalt",
        "height ht hgt agl hba acl hauteur hoe?he altura altezza hoogte wysoko korkeus yuksekli "
        "ant.*alt(?:itude)?$ ^alt(?:itude)?.*ant(?:en|$) radcent высота 挂高 站高 天线高",
        f"{_NO_ANTENNA} building tower mast masthoe?he structur stuct support terrain clutter "
        "ground(?:height|ht|alt) gelande sea asl amsl msl nn ngf ellips geoid batiment",
        "altitud alt elevation elev ele z",
        METRES,
        plausible=(0.01, 50_000),
        typical=(3, 17, 150),
    ),
    "mechanical tilt": Role(
        "mtilt mdt tiltm",
        f"(?:me[ck]|机械|мех).*{_TILT} {_TILT}.*(?:me[ck]|мех) mtilt",
        units=DEGREES,
        plausible=(-30, 90),
    ),
    "electrical tilt": Role(
        "etilt edt ret tilte",
        f"(?:el[eé]?[ckt]|digital|电|эл).*{_TILT} {_TILT}.*(?:ele[ckt]|эл) etilt eltilt ret",
        units=DEGREES,
        plausible=(-30, 30),
    ),
    "tilt": Role(
        "totaltilt totaldowntilt tilttotal tilt downtilt",
        f"{_TILT} elev(?:ation)?angle anguloelev",
        "rx me[ck]c?h? ele[ck]tr etilt mtilt",
        units=DEGREES,
        plausible=(-90, 90),
        typical=(-4, 4, 16),
    ),
    "reference power": Role(
        words="(?:^|cell|lte)(?:c?rs|ssb?|sspbch(?:block)?)(?:tx)?p(?:ow|wr) "
        "ref(?:erence)?(?:signal)?p(?:ow|wr) epre 参考信号功率",
        plausible=(-60, 500),
    ),
    "power": Role(
        "power txpower transmitpower ptx txpwr potenciatransmissor",
        "power pwr pmax puissance leistung potencia potenza vermogen moc guc мощност 功率",
        f"{_NO_ANTENNA} eirp erp pire par radiated pilot cpich supply consum class type",
        "eirp erp pire",
        dict.fromkeys(("dbm", "dbw", *WATTS), 1.0),
        plausible=(-50, 1e6),
        values=r"(?i:[\d.,]+ ?(dbm|dbw|k?w))",
    ),
    "cap": Role("cap maxusers", plausible=(0, 2**31)),
    "sectors": Role(
        "| sectors sectorcount secteurs sektoren sectores setores",
        "(?:^n|nb|no|num|number|anzahl)(?:of|de)?se[ck]?t(?:or|eur)",
        plausible=(1, 12),
    ),
    "channel": Role(
        "earfcn earfcndl dlearfcn nrarfcn arfcn",
        "(?:[eu]|nr)?arfcn(?:dl)? (?:dl)?channel(?:number|no|num)?$ bcch ch 频点",
        "ul uplink fcnul ssb bw width",
        plausible=(0, 3_279_165),
    ),
    "bandwidth": Role(
        "bandwidth bw",
        "bandwi?dth bw bandbreite largeur.*band largura anchodebanda channelwidth полоса 带宽",
        "ul uplink rx backhaul",
        units=MEGAHERTZ,
        values=r"\d{1,3}[KM]\d{0,2}[A-Z][\dX][A-Z].{0,2}",
    ),
    "band": Role("band", "band(?:e|a|s|name|number)?$ band bande banda pasmo диапазон 频段"),
    "frequency": Role(
        "frequency freq fc | carrier",
        "(?:dl|carrier|cent(?:er|re))?fre(?:q(?:uen(?:cy|z|ce|cia|tie))?|cuencia|kvens|kans) "
        "^carrier$ частота 频率",
        f"{_NO_ANTENNA} lower upper start end id intra inter",
        units=MEGAHERTZ,
        plausible=(0.1, 3e11),
    ),
    "operator": Role(
        "operator operatorname operateur nomop exploitant admlbnom betreiber licensee "
        "licenseename nomeentidade operador mno provider plmn | carrier network",
        "operato operateu operador betreiber anbieter licensee provider company owner holder "
        "empresa entidade titular prestadora societe gestore carriername оператор 运营商",
        "site tower structur support",
        values=rf"(?i:({_OPERATORS})\b.*)",
    ),
    "technology": Role(
        "technology radio tech rat technologie tecnologia techno emrlbsysteme systeme generation "
        "standard radiotype networktype act",
        "(?:network|net|radio)?tech(?:nology)? te[ck]h?nolog techno networkmode ^nettype ^rat$ "
        "^system$ стандарт 制式",
        values=r"(?i:(gsm|umts|w?cdma|hs[du]?pa|edge|e-?utran?|lte|nr|[2-5]g)(?![a-z]{4}).{0,12})",
    ),
    "country": Role("mcc"),
    "network": Role("net mnc"),
    # Measurements. A heading without these words tells one cell's columns from another's.
    "pci": Role(words="phy(?:s|sical)?(?:layer)?cell(?:identity|id)? pscpci pcipsc pci psc"),
    "cell": Role(words="cell(?!id)(?:name)? zelle cellule celda celula"),
    "local id": Role(
        words="(?:local|short)?cell(?:identity|identification|id) sector(?:id)? l?cid? "
        "小区(?:号|id)"
    ),
    "global id": Role(
        words="(?:raw|long|full|global|unique)(?:cellid(?:entity)?|cid?) [en]?cgi [en]ci(?:d)? "
        "(?:eutran?|e)cell(?:identity|id)"
    ),
    "node": Role(
        words="(?:site|bs|[eg]nodeb|[eg]nb|node|rnc|tx|ap)(?:id|hex|name)? transmitter 基站号",
        unless=r"^n(?:eigh|br|[a-z]*\d) [1-9]$ rnti componentcarrier",
        hints="(?:cell|site|tower)(?:lat|lon|id|name|hex) id ci cid eci nci pci psc cgi ecgi node "
        "enb gnb nodeb sector lac tac zelle cellule",
    ),
    "any id": Role(words=r"id ^(?=serving$|n(?:eighbou?r|br)?\d+$)"),
    "serving": Role(
        "serving servingcell servingcellid servingpci isserving registered isregistered",
        values="(?i:serving|neighbou?r)",
    ),
    "rsrp": Role(words="(?:ss|csi)?rsrp rxlev(?:el)? ^level"),
    "gain": Role(words="(?:path|channel|link)?gain"),
    "loss": Role(words="(?:path|coupling)loss"),
    "received power": Role(words="(?:rx|received)power rssi?"),
    "value": Role(words="value signal(?:strength|level)? ^dbm$"),
}
LEVELS = ("rsrp", "gain", "loss", "received power", "value")
"""Where a cell has several, the earlier is used."""
IDENTITIES = ("pci", "cell", "local id", "global id", "node", "any id")
"""Neighbours are known only by their physical identity, so that comes first."""
BANDS = ("channel", "bandwidth", "band", "frequency")
POSITIONS = ("x", "y", "longitude", "latitude", "pair")


@cache
def pattern(*roles: str) -> re.Pattern[str]:
    """Return a pattern for the words of these roles, anywhere in a plain heading."""
    return re.compile("|".join(word for role in roles for word in ROLES[role].words.split()))


def is_known(heading: str) -> bool:
    """Say whether any reader has a use for a heading."""
    if len(heading) > 80:
        return False
    if pattern(*LEVELS, "pci").search(plain(heading)[0]):
        return True
    ranks = ((name, role.rank(heading)) for name, role in ROLES.items() if role.headings)
    # Names such as "Site No 3" are common among the data too.
    return any(rank and (rank[0] != WORDED or name not in ("id", "user")) for name, rank in ranks)
