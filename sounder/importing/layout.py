"""Which array of a file is the channel, and what its axes are."""

import re
from dataclasses import dataclass

from sounder.errors import SounderError
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.names import choose_name, listing
from sounder.formats.containers.stored_array import Arrays, StoredArray, stated_number
from sounder.importing.options import ImportOptions

_AXIS_NAMES = {
    "time": re.compile(r"(?:t|times?|timestamps?|snapshots?)(?:_(\w+))?", re.IGNORECASE),
    "delay": re.compile(r"(?:tau|delays?|taps?)(?:_(\w+))?", re.IGNORECASE),
    "frequency": re.compile(r"(?:f|freqs?|frequency|frequencies)(?:_(\w+))?", re.IGNORECASE),
    "iq": re.compile(r"(?:iq|ri|reim|complex)()", re.IGNORECASE),
}
_REAL_PART = re.compile(r"(.+?)([_/.])(real|re)")
_S_PARAMETER = re.compile(r"s(?:(\d)(\d)|(\d+)_(\d+))", re.IGNORECASE)
_ANTENNA_AXIS = re.compile(r"(?:rx|tx|ant|antenna|element|port|mic|microphone|channel)s?", re.I)
_ANTENNA_POSITIONS = ("rx_position", "tx_position")
_LISTED = 40


@dataclass(frozen=True)
class Layout:
    name: str
    paths: tuple[str, ...]
    """The array, or its real and its imaginary part."""
    roles: tuple[str, ...]
    """For each axis: time, delay, frequency, iq, or the index to pick."""
    vectors: dict[str, str]
    """For each role, the variable that holds its coordinates, if there is one."""
    remarks: tuple[str, ...] = ()
    """What the user should know of how it was chosen."""

    @property
    def domain(self) -> str:
        return "delay" if "delay" in self.roles else "frequency"


def axis_role(path: str) -> tuple[str, str] | None:
    """The role that a name such as ``delay_ns`` stands for, and what follows it."""
    for role, pattern in _AXIS_NAMES.items():
        if match := pattern.fullmatch(path.rpartition("/")[2]):
            return role, match[1] or ""
    return None


def ports(path: str) -> tuple[int, int] | None:
    """The receiving and the sending port that a name such as ``S21`` stands for."""
    match = _S_PARAMETER.fullmatch(path.rpartition("/")[2])
    return (int(match[1] or match[3]), int(match[2] or match[4])) if match else None


def gives_axis(arrays: Arrays) -> bool:
    """Whether the file gives some array an axis of delays or frequencies."""
    lengths = {
        array.shape[-1] if array.stacked and array.shape[-1] > 1 else max(array.shape, default=1)
        for name, array in arrays.items()
        if _is_domain(name) and not array.type.is_complex and array.size > 1
    }
    steps = ("delay_step", "frequency_step")
    return any(
        any(map(_is_domain, array.dims))
        or (array.size > 1 and stated_number(arrays, name, steps))
        or (lengths & {*array.shape} and not _is_domain(name))
        for name, array in arrays.items()
        if array.size > 1
    )


def _is_domain(name: str) -> bool:
    return (axis_role(name) or ("",))[0] in ("delay", "frequency")


def find_layout(file: CaptureFile, arrays: Arrays, options: ImportOptions) -> Layout:
    """Work out the layout, or list what the file holds if it can be read in several ways."""
    name, paths = _variable(file, arrays, options.variable)
    array = arrays[paths[0]]
    vectors = _vectors(arrays, paths[0])
    if options.axes is not None:
        roles = _given_roles(file, array, options.axes.split(","))
    elif found := _named_roles(array) or _matched_roles(arrays, name, paths[0], vectors, options):
        roles = found
    else:
        raise _unclear(
            file,
            arrays,
            f"the file does not say what the axes of {repr(name) if name else 'its array'} are. "
            f"Name them in order with --axes, as in {_example(arrays, array, vectors)}",
        )
    if "iq" in roles and (array.type.is_complex or len(paths) == 2):
        raise file.error(f"'{name}' is complex already, so it has no iq axis. Correct --axes.")
    remarks = []
    if options.variable is None and (others := _other_links(arrays, name)):
        remarks.append(f"{name} is used. Choose with --variable; it also has {listing(others)}.")
    if (axis := _antenna_axis(arrays, array, roles, vectors)) is not None:
        picked = ",".join("0" if at == axis else role for at, role in enumerate(roles))
        remarks.append(
            f"the axis of length {array.shape[axis]} counts antennas or channels. They are read "
            "as snapshots, so what seems to change with time changes with place. To import one of "
            f"them, give its index, as in --axes {picked}."
        )
    return Layout(name, paths, roles, vectors, tuple(remarks))


def _other_links(arrays: Arrays, name: str) -> list[str]:
    """The transmissions between other pairs of ports than those of the S-parameter `name`."""
    ours = ports(name)
    pairs = {path: pair for path in arrays if ours and (pair := ports(path))}
    return [
        path for path, pair in pairs.items() if pair[0] > pair[1] and {*pair} != {*(ours or ())}
    ]


def _antenna_axis(
    arrays: Arrays, array: StoredArray, roles: tuple[str, ...], vectors: dict[str, str]
) -> int | None:
    """An axis that is read as time, although its name or a list of positions says otherwise."""
    logged = arrays[vectors["time"]].size if "time" in vectors else None
    placed = {
        positions.size // 3
        for name, positions in arrays.items()
        if name.rpartition("/")[2] in _ANTENNA_POSITIONS and 3 in positions.shape
    }
    dims = array.dims or ("",) * len(roles)
    timed = [axis for axis, role in enumerate(roles) if role == "time" and array.shape[axis] > 1]
    # Positions that come with as many times are those of one antenna on the move.
    return next(
        (
            axis
            for axis in timed
            if _ANTENNA_AXIS.fullmatch(dims[axis]) or array.shape[axis] in placed - {logged}
        ),
        None,
    )


def _example(arrays: Arrays, array: StoredArray, vectors: dict[str, str]) -> str:
    """An --axes that fits the lengths of the file's vectors, if they show one."""
    left = {role: arrays[vectors[role]].size for role in _AXIS_NAMES if role in vectors}
    roles = []
    for length in array.shape:
        roles.append(next((role for role, size in left.items() if size == length), "0"))
        left.pop(roles[-1], None)
    if len(roles) < 3 or roles.count("delay") + roles.count("frequency") != 1:
        return "--axes delay,time or --axes time,frequency"
    if "time" not in roles:
        roles[roles.index("0")] = "time"
    return f"--axes {','.join(roles)}, where a number picks one entry, such as one antenna"


def _unclear(file: CaptureFile, arrays: Arrays, fault: str) -> SounderError:
    held = [f"{path} {array}".strip() for path, array in arrays.items()]
    more = f" and {len(held) - _LISTED} more" if len(held) > _LISTED else ""
    return file.error(f"{fault}. It holds: {'; '.join(held[:_LISTED]) or 'no numbers'}{more}.")


def _is_vector(array: StoredArray) -> bool:
    return not array.type.is_complex and array.size == max(array.shape, default=1)


def _variable(file: CaptureFile, arrays: Arrays, wanted: str | None) -> tuple[str, tuple[str, ...]]:
    variables: dict[str, tuple[str, ...]] = {path: (path,) for path in arrays}
    for path, array in arrays.items():
        if match := _REAL_PART.fullmatch(path):
            twin = match[1] + match[2] + {"real": "imag", "re": "im"}[match[3]]
            if twin in arrays and arrays[twin].stored_shape == array.stored_shape:
                del variables[path], variables[twin]
                variables.setdefault(match[1], (path, twin))
    if wanted is not None and variables:
        name = choose_name(list(variables), wanted, file.name, "variable")
        return name, variables[name]
    large = {
        name: paths
        for name, paths in variables.items()
        if (array := arrays[paths[0]]).size > 1 and not (_is_vector(array) and axis_role(name))
    }
    named = [name for name in large if name.rpartition("/")[2] == "h"]
    named = named or [name for name in large if name.rpartition("/")[2] == "H"]
    named = named or _first_link(list(large))
    complex_valued = [n for n, p in large.items() if len(p) == 2 or arrays[p[0]].type.is_complex]
    matrices = [name for name, paths in large.items() if not _is_vector(arrays[paths[0]])]
    candidates = named or complex_valued or matrices or list(large)
    if len(candidates) != 1:
        raise _unclear(file, arrays, "it is not clear which array is the channel. Pass --variable")
    return candidates[0], variables[candidates[0]]


def _first_link(names: list[str]) -> list[str]:
    """S21, or else the first transmission: from a lower port to a higher one, if there is one."""
    links = {name: pair for name in names if (pair := ports(name)) and pair[0] != pair[1]}
    first = min(links.values(), key=lambda pair: (pair[0] < pair[1], pair), default=None)
    return [name for name, pair in links.items() if pair == first]


def _vectors(arrays: Arrays, path: str) -> dict[str, str]:
    """The coordinates beside an array, or failing that in the groups above it."""
    found: dict[str, str] = {}
    # Nearer groups first, and in each a plain name before one with a suffix.
    for name in sorted(arrays, key=lambda name: (-name.count("/"), "_" in name.rpartition("/")[2])):
        role = axis_role(name)
        in_reach = path.startswith(name[: name.rfind("/") + 1]) and name != path
        if role and in_reach and _is_vector(arrays[name]):
            lone = arrays[name].size == 1 and (role[0] != "time" or role[1])
            if not lone:
                found.setdefault(role[0], name)
    return found


def _given_roles(file: CaptureFile, array: StoredArray, given: list[str]) -> tuple[str, ...]:
    if len(given) == sum(length > 1 for length in array.shape) != len(array.shape):
        remaining = iter(given)
        given = [next(remaining) if length > 1 else "0" for length in array.shape]
    if len(given) != len(array.shape):
        raise file.error(
            f"--axes names {len(given)} axes, but the array is {array}. Name each of its axes."
        )
    for role, length in zip(given, array.shape, strict=True):
        if (role.isdecimal() and int(role) >= length) or (role == "iq" and length != 2):
            raise file.error(
                f"'{role}' in --axes does not fit an axis of length {length}. Correct it."
            )
    return tuple(given)


def _named_roles(array: StoredArray) -> tuple[str, ...] | None:
    roles = [
        role[0] if (role := axis_role(dim)) else "0" if length == 1 else "?"
        for dim, length in zip(array.dims, array.shape, strict=False)
    ]
    if len(roles) == 2 and "time" not in roles:
        roles = ["time" if role == "?" else role for role in roles]
    clear = "?" not in roles and roles.count("delay") + roles.count("frequency") == 1
    return tuple(roles) if clear else None


def _matched_roles(
    arrays: Arrays, name: str, path: str, vectors: dict[str, str], options: ImportOptions
) -> tuple[str, ...] | None:
    """The roles that the lengths of the coordinate vectors allow, if they allow only one set."""
    array = arrays[path]
    lengths = {role: arrays[vector].size for role, vector in vectors.items()}
    stepped = {"delay": options.delay_step, "frequency": options.frequency_step}
    domains = [role for role, step in stepped.items() if step] or [
        role
        for role in stepped
        if role in lengths or stated_number(arrays, path, (f"{role}_step",))
    ]
    if len(domains) == 2:
        by_name = {"h": ["delay"], "H": ["frequency"]}.get(name.rpartition("/")[2])
        domains = by_name or [role for role in domains if lengths.get(role) in array.shape]
    long = [axis for axis, length in enumerate(array.shape) if length > 1]
    if len(domains) != 1 or len(long) not in (1, 2):
        return None
    fitting = []
    # The elements of a cell or struct array are snapshots, or antennas, but never taps.
    long = [axis for axis in long if axis >= sum(array.stacked)] or long
    for taps in reversed(long):
        snapshots = array.size // array.shape[taps]
        if lengths.get(domains[0], array.shape[taps]) == array.shape[taps] and (
            lengths.get("time", snapshots) == snapshots
        ):
            fitting.append(taps)
    # A square array with both of its vectors is taken in this project's order, (time, delay).
    if len(fitting) != 1 and not (fitting and {"time", domains[0]} <= set(lengths)):
        return None
    return tuple(domains[0] if axis == fitting[0] else "time" for axis in range(len(array.shape)))
