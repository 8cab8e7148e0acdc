"""Which axis of a saved channel is which. An axis of size 1 that needs no name gets the empty one."""

import itertools
from collections.abc import Sequence

from ..common import checks
from ..config import MAX_ANTENNAS, MAX_SUBCARRIERS, Config

AXES = ("snapshots", "subcarriers", "users", "antennas")
COMPLEX = "complex"  # of size 2: the real part, then the imaginary
_FEWEST_SUBCARRIERS = 12  # that a frame can have

Names = tuple[str, ...]
Shape = tuple[int, ...]


def parse_axes(axes: str | Sequence[str], shape: Shape, config: Config | None) -> Names:
    words = axes.replace(",", " ").split() if isinstance(axes, str) else axes
    plurals = (each if each == COMPLEX else each.removesuffix("s") + "s" for each in map(str.lower, words))
    names = tuple(checks.choice("an axis", word, (*AXES, COMPLEX)) for word in plurals)
    long_axes = sum(size > 1 for size in shape)
    if len(set(names)) != len(names) or (len(names) < len(shape) and len(names) != long_axes):
        raise ValueError(f"axes must name each of the array's {len(shape)} axes once: its shape is {shape}")
    if len(names) < len(shape):
        names = _spread(names, shape)
    # MATLAB drops trailing axes of size 1, so there may be more names than axes.
    sizes = dict(zip(names, itertools.chain(shape, itertools.repeat(1)), strict=False))
    if sizes.get(COMPLEX, 2) != 2:
        raise ValueError(f"the complex axis must have size 2, not {sizes[COMPLEX]}: the shape is {shape}")
    _check_sizes(sizes, config)
    return names[: len(shape)]


def guess_axes(shape: Shape, config: Config | None) -> Names:
    """Our own order if it fits, or else the only order that fits the config."""
    if len(shape) > len(AXES):
        if len(long := tuple(size for size in shape if size > 1)) > len(AXES):
            raise ValueError(f"shape {shape} has more axes than (snapshots, subcarriers, users, antennas)")
        return _spread(guess_axes(long, config), shape)

    ours = AXES[len(AXES) - len(shape) :]
    if config is None and len(shape) == 2 and shape[0] <= shape[1] < _FEWEST_SUBCARRIERS:
        return ours
    for subcarriers in (None,) if config is None else _subcarrier_counts(config):
        choices = _fitting_orders(shape, config, subcarriers)
        if ours in choices and (len(shape) >= 3 or subcarriers == 1):
            return ours
        distinct = {
            tuple(itertools.compress(names, (size > 1 for size in shape))): names for names in choices
        }
        if len(distinct) == 1 and config is not None:
            return choices[0]
        if choices:
            listing = "; ".join(",".join(names) for names in distinct.values())
            raise ValueError(f"shape {shape} is ambiguous: give its axes, as one of {listing}")
    if config is None:
        wanted = f"at most {MAX_SUBCARRIERS} subcarriers and {MAX_ANTENNAS} antennas"
    else:
        wanted = ", ".join(f"{getattr(config, axis)} {axis}" for axis in AXES[1:])
    raise ValueError(f"no order of the axes of shape {shape} gives {wanted}")


def complex_axis_hint(shape: Shape, config: Config | None) -> str:
    """How a user would say that one of a real array's axes holds the two parts."""
    orders = []
    for axis in (axis for axis, size in enumerate(shape) if size == 2):
        rest = shape[:axis] + shape[axis + 1 :]
        try:
            choices = [guess_axes(rest, config)]
        except ValueError:
            choices = [("subcarriers", "antennas")] if len(rest) == 2 else []
        orders += [",".join(filter(None, (*names[:axis], COMPLEX, *names[axis:]))) for names in choices]
    example = " or ".join(orders) or ",".join((*AXES[1:], COMPLEX))
    return f"if an axis of size 2 holds the real and imaginary parts, name it in axes, like {example}"


def _spread(names: Names, shape: Shape) -> Names:
    remaining = iter(names)
    return tuple(next(remaining) if size > 1 else "" for size in shape)


def _subcarrier_counts(config: Config) -> tuple[int, ...]:
    """All of them, the active ones, or one for a flat channel."""
    return config.subcarriers, config.active_count, 1


def _check_sizes(found: dict[str, int], config: Config | None) -> None:
    subcarriers, users, antennas = (found.get(axis, 1) for axis in AXES[1:])
    if config is None:
        checks.integer("subcarriers", subcarriers, 1, MAX_SUBCARRIERS)
        checks.integer("users", users, 1, checks.integer("antennas", antennas, 1, MAX_ANTENNAS))
        return
    if subcarriers not in _subcarrier_counts(config):
        active = f", of which {config.active_count} are active" if config.null_subcarriers else ""
        raise ValueError(f"it has {subcarriers} subcarriers, but the config has {config.subcarriers}{active}")
    for axis, size in (("users", users), ("antennas", antennas)):
        if size != getattr(config, axis):
            raise ValueError(f"it has {size} {axis}, but the config has {getattr(config, axis)}")


def _fitting_orders(shape: Shape, config: Config | None, subcarriers: int | None) -> list[Names]:
    def fits(names: Names) -> bool:
        sizes = {**dict.fromkeys(AXES, 1), **dict(zip(names, shape, strict=True))}
        try:
            _check_sizes(sizes, config)
        except ValueError:
            return False
        if config is None:  # more antennas than subcarriers suggests another order
            is_flat = sizes["subcarriers"] == 1 and names == AXES[-len(names) :]
            is_flat &= len(names) == 2 or sizes["antennas"] < _FEWEST_SUBCARRIERS
            return is_flat or ("subcarriers" in names and sizes["subcarriers"] >= sizes["antennas"])
        # A wrong number of subcarriers must not pass for the snapshots of a flat channel.
        flat_snapshots = subcarriers == 1 < config.subcarriers and sizes["snapshots"] > 1
        return sizes["subcarriers"] == subcarriers and not flat_snapshots

    pool = AXES[1:] if len(shape) == 3 and config is None else AXES
    return list(filter(fits, itertools.permutations(pool, len(shape))))
