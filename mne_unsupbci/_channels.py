"""Channel names, positions and mirrored pairs."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache

import mne
import numpy as np

from ._utils.typing import Array

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_REFERENCE = re.compile(r"REF\w*|[LR]E|LM|AVG?|AVE|C?AR|GND|CMS|([AM]\+?[12]+\+?)+|0")
_NOT_SIGNALS = (
    r"EXG(?! CHANNEL)|((LEFT|RIGHT).)?AUX|MISC|ANALOG|GSR|RESP|TEMP|PLET|ERG|SPO2|PULSE|PPG",
    r"ACC|GYR|MAG(N|.?[XYZ])|MOT[._]|QUAT|[XYZ].DIR",  # motion
    r"COUNT|SAMPLE|PACK(ET|AGE)|(OR.|ORIGINAL)?TIME|SYNC|MARKER.?(INDEX|TYPE)",
    r"(RAW.?)?[CE]Q(\b|_)|HSI|IMPED|QUALITY|VALID|INTERPOL|SATURAT|HEADBAND",
    r"(CNT|PKT|BAT|DT)$|DELTA.?T(IME)?\b",  # as g.tec shortens them
    r"BATT|FW[BC]|HIGHBIT|ADC.(STATUS|SEQ)|FUNC_",  # the state of a headset
    r"(DELTA|THETA|ALPHA|BETA|GAMMA|POW|EDA|HEART)(\b|_)",
    r"(ROLL|PITCH|YAW|IMU|MOTION|SEQ(UENCE)?.?(NO|NUM(BER)?)?|Q[0-3])(\b|_)",
    r".*(QUALITY|IMPEDANCE|COUNTER|GYRO(SCOPE)?(.?[XYZ])?|[\W_](CQ|ACC(EL)?(.?[XYZ])?))$",
)
_SIDES = r"LEFT|RIGHT|UP(PER)?|DOWN|LOW(ER)?|ABOVE|BELOW|UNDER|TOP|BOTTOM"
# These may be any word of a name, as in "EEG VEO-Ref" or "Left eye".
_EYE_LEADS = (
    rf"[HV]EO([LRUDB]|{_SIDES})?|[LR]EO|EO[HVLR\d]|[LR]OC|[LR][HV]E",
    rf"([LRHV]{{0,2}}|{_SIDES})EYES?([LRHVUD]|{_SIDES})?|OCUL(AR|O)[LR]?",
    r"(INFRA|SUPRA|SUB|PERI)ORB\w*",
    r"[ISL]O[12LR]|IO|CANTH\w*|BLINKS?",  # below, above and beside the orbit
)
_MUSCLE_LEADS = r"CHIN|NECK|JAW|MASSETER|TRAPEZIUS|SUBMENTAL|FDI|APB|ADM"
_EXTERNAL_LEADS = r"EX(T|TERNAL)?.?\d+|EXT|BIP.?\d+|[LR]?MAST(OID)?[LR]?|NOSE|PHOTO\w*"


def _as_word(*patterns: str) -> str:
    return rf"(?<![^\W_])({'|'.join(patterns)})\d*(?![^\W_])"


_AUXILIARY = {
    "eog": re.compile(f"EOG|^EYE|{_as_word(*_EYE_LEADS)}"),
    "ecg": re.compile(r"E[CK]G"),
    "emg": re.compile(f"EMG|{_as_word(_MUSCLE_LEADS)}"),
    "misc": re.compile(f"^({'|'.join(_NOT_SIGNALS)})|{_as_word(_EXTERNAL_LEADS)}"),
    "stim": re.compile(
        r"^(STI(M|\b|\d)|STATUS|TRI?G|(HARDWARE.?)?MARK|MKR|EVENT|DIGITAL)"
    ),
}
# A stream's name or a wire's number before the site: "BrainVision RDA_C3", "CH1: C3".
_PREFIXED = re.compile(r"(.*[^\W_])\s*[_:]\s*([^_:]+)")
# Centre of an average adult head, in MNE's head coordinates (m).
HEAD_CENTRE = np.array([0.0, 0.01, 0.04])
_MIRROR = np.array([-1.0, 1.0, 1.0])
# Degrees of arc: how far a channel may be from its partner's mirror image, from
# the midline while still counting as on it, and from C3 or C4 while over the hand area.
_MIRROR_TOLERANCE = 10.0
_MIDLINE_WIDTH = 4.0
HAND_AREA_RADIUS = 36.0
# Degrees of arc from Cz to the edge of the scalp, which F7, T7 and O1 are on.
_OUTER_ARC = 78.0
SIGNAL_TYPES = ("eeg", "eog", "ecg", "emg")


def carries_volts(info: mne.Info) -> Array:
    """Tell which channels are signals in volts, and not codes or other sensors."""
    return np.isin(info.get_channel_types(), SIGNAL_TYPES)


def good_eeg(info: mne.Info) -> Array:
    """Tell which channels are EEG, by type and by name, and not marked bad."""
    is_eeg = np.array(info.get_channel_types()) == "eeg"
    is_eeg &= [auxiliary_type(name) is None for name in info.ch_names]
    return is_eeg & ~np.isin(info.ch_names, info["bads"])


def standard_montage() -> mne.channels.DigMontage:
    """Return the 10-05 template under the name that this MNE prefers."""
    builtin = mne.channels.get_builtin_montages()
    name = "colin27_1005" if "colin27_1005" in builtin else "standard_1005"
    return mne.channels.make_standard_montage(name)


def montage_positions(montage: mne.channels.DigMontage) -> dict[str, Array]:
    """Return a montage's positions in head coordinates."""
    info = mne.create_info(montage.ch_names, 1.0, "eeg")
    info.set_montage(montage, verbose="error")
    return {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"]}


def mirror_site(site: str) -> str:
    def other_side(match: re.Match[str]) -> str:
        number = int(match[0])
        return str(number + 1 if number % 2 else number - 1)

    return re.sub(r"\d+", other_side, site)


@cache
def _template() -> dict[str, Array]:
    """10-05 positions, made symmetric so that mirrored names mirror exactly."""
    measured = montage_positions(standard_montage())
    return {
        site: (position + measured[mirror_site(site)] * _MIRROR) / 2
        for site, position in measured.items()
        if site not in _OLD_NAMES
    }


@cache
def _site_spellings() -> dict[str, str]:
    return {site.upper(): site for site in _template()} | _OLD_NAMES


def _bare(name: str) -> str:
    return re.sub(r"^EEG[\s:_.-]*(?=\w)", "", name.strip().upper()).strip(". ")


@lru_cache(maxsize=4096)
def standard_name(name: str) -> str | None:
    """Spell a 10-05 site or bipolar pair the standard way; None if it is neither."""
    first, *rest = re.split(r"[\s.]*[-–:/_\s][\s.]*", _bare(name), maxsplit=1)
    sites = _site_spellings()
    if first not in sites:
        return None
    if not rest or _REFERENCE.fullmatch(rest[0].strip("()")):
        return sites[first]
    return f"{sites[first]}-{sites[rest[0]]}" if rest[0] in sites else None


@lru_cache(maxsize=4096)
def auxiliary_type(name: str) -> str | None:
    """Return the channel type that a name gives away, such as ``"eog"``."""
    bare = _bare(name)
    site, reference = (re.split(r"\s*-\s*", bare, maxsplit=1) + [""])[:2]
    if site in _site_spellings() and re.search(_as_word(_EXTERNAL_LEADS), reference):
        return None  # a scalp site against the nose, say
    return next((kind for kind, rule in _AUXILIARY.items() if rule.search(bare)), None)


def _wires(names: Sequence[str]) -> set[str]:
    """Recognise BioSemi's A1, B1, ..., whose C3 and C4 are not the 10-20 sites."""
    banks = [name for name in names if re.fullmatch(r"[A-I]\d+", _bare(name))]
    unknown = Counter(_bare(name)[0] for name in banks if standard_name(name) is None)
    others = {standard_name(name) for name in set(names) - set(banks)}
    n_sites = len(others - {None, "Cz", "M1", "M2"})
    if 2 * unknown.total() > len(banks) and 4 * n_sites <= len(banks):
        return set(banks)
    # A few montages have F11 and F12, but three such names make a bank of wires.
    return {name for name in banks if unknown[_bare(name)[0]] > 2}


@lru_cache(maxsize=64)
def without_prefix(names: tuple[str, ...]) -> tuple[str, ...]:
    """Take off a prefix that stands before several sites, if no site is without one."""
    if any(map(standard_name, names)):
        return names
    prefixes = [
        part[1].rstrip("0123456789")
        for part in map(_PREFIXED.fullmatch, names)
        if part and standard_name(part[2]) and not auxiliary_type(part[0])
    ]
    if len(prefixes) < 2 or len(set(prefixes)) > 1:
        return names
    shared = re.compile(rf"^{re.escape(prefixes[0])}\d*\s*[_:]\s*(?=\S)")
    bare = tuple(shared.sub("", name) for name in names)
    return bare if len(set(bare)) == len(bare) else names


@lru_cache(maxsize=64)
def standard_names(names: tuple[str, ...]) -> tuple[str | None, ...]:
    """Apply `standard_name` to a whole montage, except to the wires of a numbered one."""
    bare = without_prefix(names)
    wires = _wires(bare)
    return tuple(None if name in wires else standard_name(name) for name in bare)


@lru_cache(maxsize=64)
def channel_keys(names: tuple[str, ...]) -> tuple[str, ...]:
    """Give each channel a key that is equal for any two spellings of its name."""
    keys = [standard_name(name) or _bare(name) for name in without_prefix(names)]
    counts = Counter(keys)
    return tuple(
        key if counts[key] == 1 else name for key, name in zip(keys, names, strict=True)
    )


def off_the_scalp(info: mne.Info, is_eeg: Array) -> Array:
    """Tell which channels have no site and no position, where most EEG channels have.

    Makers name their eye and external leads in too many ways to list them all.
    """
    directions = channel_directions(info.ch_names, stored_positions(info))
    is_unplaced = is_eeg & np.isnan(directions).any(axis=1)
    return is_unplaced & (2 * is_unplaced.sum() < is_eeg.sum())


def is_bipolar(name: str) -> bool:
    """Tell whether a name is the difference of two scalp sites."""
    return "-" in (standard_name(name) or "")


@lru_cache(maxsize=4096)
def template_position(name: str) -> Array:
    """Return a standard name's position; a bipolar pair is at its midpoint."""
    ends = np.array([_template()[site] for site in name.split("-")]) - HEAD_CENTRE
    midpoint = ends.mean(axis=0)
    radius = np.linalg.norm(ends, axis=1).mean()
    return HEAD_CENTRE + midpoint * radius / np.linalg.norm(midpoint)


def stored_positions(info: mne.Info) -> Array:
    """Return the positions in ``info``, NaN where a channel has none."""
    positions = np.array([ch["loc"][:3] for ch in info["chs"]], dtype=float)
    positions[~positions.any(axis=1)] = np.nan
    return positions


def _to_directions(positions: Array, centre: Array) -> Array:
    offsets = positions - centre
    return offsets / np.linalg.norm(offsets, axis=-1, keepdims=True)


def _fit_centre(positions: Array) -> Array:
    """Fit a sphere's centre to a montage that is dense enough to define one."""
    known = positions[np.isfinite(positions).all(axis=1)]
    if len(known) < 16:
        return HEAD_CENTRE
    design = np.column_stack([2 * known, np.ones(len(known))])
    return np.linalg.lstsq(design, (known**2).sum(axis=1), rcond=None)[0][:3]


@lru_cache(maxsize=4096)
def site_direction(name: str) -> Array:
    """Return the unit vector from the centre of the head to a standard name."""
    return _to_directions(template_position(name), HEAD_CENTRE)


def channel_directions(names: Sequence[str], positions: Array) -> Array:
    """Place channels on the unit sphere: by name, else by position, else at NaN."""
    sites = standard_names(tuple(names))
    directions = np.empty((len(sites), 3))
    if not all(sites):
        directions[:] = _to_directions(positions, _fit_centre(positions))
    for index, site in enumerate(sites):
        if site:
            directions[index] = site_direction(site)
    return directions


def arc_between(first: Array, second: Array) -> Array:
    """Return the angles in degrees between directions; infinite if one is unknown."""
    angles = np.degrees(np.arccos(np.clip(first @ second.T, -1.0, 1.0)))
    return np.where(np.isnan(angles), np.inf, angles)


def are_outer(directions: Array) -> Array:
    """Tell which channels are at the edge of the scalp, where muscle is strongest."""
    arcs = arc_between(directions, site_direction("Cz")[None])[:, 0]
    return np.isfinite(arcs) & (arcs >= _OUTER_ARC)


def hemispheres(directions: Array) -> Array:
    """Return -1 for left channels, 1 for right ones, 0 for midline or unknown."""
    margin = np.sin(np.radians(_MIDLINE_WIDTH))
    return (directions[:, 0] > margin).astype(int) - (directions[:, 0] < -margin)


def covers_both_hemispheres(directions: Array) -> bool:
    """Tell whether there is a channel over each hemisphere."""
    return {-1, 1} <= set(hemispheres(directions))


def arc_to_hand_area(directions: Array) -> Array:
    """Return each channel's angle in degrees from C3 or C4, whichever is nearer."""
    areas = np.array([site_direction("C3"), site_direction("C4")])
    return arc_between(directions, areas).min(axis=1)


def mirrored_pairs(directions: Array) -> list[tuple[int, int]]:
    """Find (left, right) channels that mirror each other, nearest C3 and C4 first."""
    hemisphere = hemispheres(directions)
    left = np.flatnonzero(hemisphere < 0)
    right = np.flatnonzero(hemisphere > 0)
    if not (left.size and right.size):
        return []
    arcs = arc_between(directions[left] * _MIRROR, directions[right])
    pairs = [
        (int(left[row]), int(right[column]))
        for row, column in enumerate(arcs.argmin(axis=1))
        if arcs[row, column] <= _MIRROR_TOLERANCE and arcs[:, column].argmin() == row
    ]
    distance = arc_to_hand_area(directions)
    return sorted(pairs, key=lambda pair: distance[pair[0]] + distance[pair[1]])
