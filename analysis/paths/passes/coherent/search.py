"""Which reflections there are, and when each is born and dies."""

from dataclasses import replace

import numpy as np

from analysis.paths.detections import phasor
from analysis.paths.passes.coherent.following import CELLS, STEPS
from analysis.paths.passes.coherent.model import Model, Reflection, mean_power
from analysis.paths.passes.coherent.steps import outlines

_GRID = np.arange(-1.5, CELLS[-1] + 0.5, 0.25)
"""Cells after the direct path at which reflections are looked for."""

_BLOCK = 4 * STEPS
"""Rows that are summed in the search; a step of the grid turns a path little within them."""

_LOOK = 120 * STEPS
"""Rows on either side that a life is extended by at a time."""

_PRICE = 30.0
"""Log-likelihood that a reflection must gain, for its place, its amplitude and its two ends."""

_ROW_PRICE = 0.7
"""What it must gain in a row to be there, so that it does not grow where nothing can be seen."""

_WORTHWHILE = 0.15
"""Share of the misfit in its rows that it must take away."""

_EARLY = 0.05
"""Cells by which a reflection may seem to come before the direct path."""

_MOST_FAILURES = 3
_MOST_AT_ONCE = 8
_CROWD = 5


def find_reflections(model: Model, weakest: float, shortest: int) -> Model:
    """Add reflections while the data ask for them.

    One has at least the power `weakest` against the direct path, and lasts `shortest` rows.
    """
    model, size = _from_steps(model, weakest, shortest), model.gain.size
    starts = np.arange(0, size, _BLOCK)
    excess = _GRID[:, None] * model.data.cell
    courses = [
        model.course(min(int(s) + _BLOCK // 2, size - 1), excess, slice(s, s + _BLOCK))
        for s in starts
    ]
    undo = np.concatenate([course.turning for course in courses], axis=1).conj().T
    least = weakest, shortest
    open_blocks, failures = np.ones(starts.size, bool), 0
    for _ in range(_MOST_AT_ONCE + size // (16 * STEPS)):
        pulses = model.data.pulses(_GRID + model.shared[0])[0]
        energy = np.sum(pulses**2, axis=1).max()
        # The amplitude against the direct path's that each row alone gives a path on the grid.
        matched = model.residual @ pulses.T / (energy * model.gain[:, None])
        power = np.abs(np.add.reduceat(matched * undo, starts) / _BLOCK) ** 2
        noise = np.add.reduceat(model.floor / np.abs(model.gain) ** 2, starts) / energy / _BLOCK**2
        # A path next to the direct one leaves far less than its own power.
        power *= open_blocks[:, None] & (power > np.maximum(15 * noise, weakest / 100)[:, None])
        if not power.any() or failures >= _MOST_FAILURES or _is_crowded(model):
            break
        block, place = np.unravel_index(power.argmax(), power.shape)
        new = _outline(
            model, matched, int(min(starts[block] + _BLOCK // 2, size - 1)), _GRID[place]
        )
        trials = [
            _settle(
                replace(model, reflections=(*model.reflections, one)).corrected(), one.rows, *least
            )
            for one in _variants(model, new)
        ]
        trial = _prune(min(trials, key=lambda one: one.cost), new.rows, *least)
        if _is_worth(model, trial):
            model = trial
        else:
            failures += 1
            low, high = min(new.first // _BLOCK, block), max(new.rows.stop // _BLOCK, block)
            open_blocks[low : high + 1] = False
    return _settle(model, slice(0, size), weakest, shortest).refined(40)


def _from_steps(alone: Model, weakest: float, shortest: int) -> Model:
    """The model with the paths that make steps, if they are an improvement."""
    options, everywhere = outlines(alone, weakest), slice(0, alone.gain.size)

    def fitted(choice: tuple[Reflection, ...]) -> Model:
        return replace(alone, reflections=choice).corrected().corrected().refined(6)

    plain = alone.refined(8)
    if not options or len(options) > _MOST_AT_ONCE + everywhere.stop // (16 * STEPS):
        return plain
    choice = tuple(lives[0] for lives in options)
    best = fitted(choice)
    open_ended = [number for number, lives in enumerate(options) if len(lives) > 1]
    for number in open_ended * (1 + (len(open_ended) > 1)):
        other = next(life for life in options[number] if life is not choice[number])
        changed = (*choice[:number], other, *choice[number + 1 :])
        if (trial := fitted(changed)).cost < best.cost:
            choice, best = changed, trial
    best = _settle(best, everywhere, weakest, shortest)
    return best if _is_worth(plain, best) else plain


def _variants(model: Model, new: Reflection) -> list[Reflection]:
    """A new reflection, and others that its trace in the residual could be a part of.

    Beside another path, one that lives as long is mostly taken for that path, and shows only where
    their phases have drifted farthest apart.
    """
    size, found = model.gain.size, [new]
    hosts = [p for p in model.reflections if p.first <= new.middle < p.rows.stop]
    if size <= 2 * _LOOK and not hosts and new.gate.size < size and new.excess < model.data.cell:
        excess = max(new.excess, 0.3 * model.data.cell)
        found.append(Reflection(size // 2, excess, 0.1, 0, np.ones(size)))
    for host in sorted(hosts, key=lambda host: -abs(host.amplitude))[:2]:
        if abs(host.excess - new.excess) < 1.5 * model.data.cell:
            found += [replace(host, excess=host.excess * x, amplitude=0.1) for x in (0.5, 1.4)]
    return found


def _is_crowded(model: Model) -> bool:
    """Whether so many paths lie within a cell that they are more likely one that does not fit."""
    paths = model.reflections
    return any(sum(are_rivals(model, path, other) for other in paths) >= _CROWD for path in paths)


def _is_worth(without: Model, model: Model) -> bool:
    """Whether a model is enough better than one `without` its latest reflection."""
    changed = (
        np.abs(
            np.log(np.maximum(model.misfit, model.floor) / np.maximum(without.misfit, model.floor))
        )
        > 0.05
    )
    unexplained = np.maximum(1 - 1.5 * model.floor / model.misfit, 0)[changed].sum() * CELLS.size
    more = max(len(model.reflections) - len(without.reflections), 1)
    return without.cost - model.cost > more * (_PRICE + _WORTHWHILE * unexplained)


def _outline(model: Model, matched: np.ndarray, row: int, place: float) -> Reflection:
    """The reflection through a `row`, near a `place` on the grid, that takes the most away."""
    data, size = model.data, len(matched)
    rows = slice(max(row - _LOOK, 0), min(row + _LOOK, size))
    # Steps of excess length turn the farthest row by a sixth of a cycle.
    spread = np.ptp(model.course(row, 0.0, rows).by_excess)
    count = int(np.clip(6 * spread * data.cell / data.motion.wavelength, 16, 200))
    excess = (place + np.linspace(-0.5, 0.5, count))[:, None] * data.cell
    direct, growth = model.length[rows], excess * (2 * model.length[row] + excess)
    own = growth / (np.sqrt(direct**2 + growth) + direct)
    index = np.round((own / data.cell - _GRID[0]) / (_GRID[1] - _GRID[0])).astype(int)
    seen = matched[np.arange(size)[rows], index.clip(0, _GRID.size - 1)]
    sums = np.cumsum(seen * phasor((own - excess) / data.motion.wavelength), axis=1)
    sums = np.pad(sums, ((0, 0), (1, 0)))
    # Each end in turn is put where the coherent sum between the two has the most energy.
    middle, each = row - rows.start, np.arange(count)[:, None]
    early, late = np.arange(middle + 1), np.arange(middle + 1, sums.shape[1])
    first = np.full((count, 1), max(middle - _BLOCK // 2, 0))
    for _ in range(2):
        energy = np.abs(sums[:, late] - sums[each, first]) ** 2 / (late - first)
        stop = late[energy.argmax(axis=1)][:, None]
        energy = np.abs(sums[each, stop] - sums[:, early]) ** 2 / (stop - early)
        first = early[energy.argmax(axis=1)][:, None]
    best = energy.max(axis=1).argmax()
    start, end = int(first[best, 0]), int(stop[best, 0])
    amplitude = (sums[best, end] - sums[best, start]) / (end - start)
    return Reflection(
        row, float(excess[best, 0]), amplitude, rows.start + start, np.ones(end - start)
    )


def _settle(model: Model, rows: slice, weakest: float, shortest: int) -> Model:
    """Refine the model, and move the ends of the reflections in some rows, in turn."""
    for _ in range(6):
        model = _direct_first(model.refined(6))
        before = [path.rows for path in model.reflections]
        for number, path in enumerate(model.reflections):
            if _meet(path.rows, rows):
                model = _with(model, number, _lived(model, path))
        kept = tuple(
            path
            for path in model.reflections
            if path.excess > -_EARLY * model.data.cell
            and path.gate.sum() >= shortest
            and abs(path.amplitude) ** 2 >= weakest / 2
        )
        if len(kept) < len(before):
            model = replace(model, reflections=kept)
        elif [path.rows for path in kept] == before:
            break
    return model


def _meet(one: slice, other: slice) -> bool:
    return one.start <= other.stop + STEPS and other.start <= one.stop + STEPS


def _with(model: Model, number: int, *paths: Reflection) -> Model:
    """The model with these paths in place of one."""
    old = model.reflections
    return replace(model, reflections=(*old[:number], *paths, *old[number + 1 :]))


def _lived(model: Model, path: Reflection) -> Reflection:
    """The reflection in the run of rows where it gains the most."""
    rows = slice(max(path.first - _LOOK, 0), min(path.rows.stop + _LOOK, model.gain.size))
    signal, without = model.signal(path, rows), model.residual[rows].copy()
    old = slice(path.first - rows.start, path.rows.stop - rows.start)
    without[old] += signal[old] * path.gate[:, None]
    gains = model.row_costs(mean_power(without), rows) - model.row_costs(
        mean_power(without - signal), rows
    )
    total = np.r_[0, np.cumsum(gains - _ROW_PRICE)]
    stop = int(np.argmax(total - np.minimum.accumulate(total)))
    if stop == 0:
        return replace(path, gate=0 * path.gate)
    start = int(total[:stop].argmin())
    # It fills the row at each end, or the one beyond, only in part.
    share = np.vecdot(signal, without).real / (np.vecdot(signal, signal).real + model.floor[rows])
    first, last = max(start - 1, 0), min(stop + 1, len(signal))
    gate = share[first:last].clip(0, 1)
    gate[start + 1 - first : stop - 1 - first] = 1
    for outer, inner in ((0, start - first), (-1, stop - 1 - first)):
        if outer % gate.size != inner:
            both = gate[outer] + gate[inner]
            gate[outer], gate[inner] = max(both - 1, 0), min(both, 1)
        elif gate[inner] > 0.8:
            gate[inner] = 1
    return replace(path, first=rows.start + first, gate=gate)


def _direct_first(model: Model) -> Model:
    """No path is shorter than the direct one. If one that is always there is, they change roles."""
    everywhere = slice(0, model.gain.size)
    for number, path in enumerate(model.reflections):
        if path.excess < 0 and path.gate.mean() > 0.95 and path.gate.size > 0.95 * everywhere.stop:
            course = model.course(path.middle, path.excess, everywhere)
            turn = -2j * np.pi * (course.excess - path.excess) / model.data.motion.wavelength
            change = np.log(path.amplitude) + turn
            old = replace(path, excess=0.0, amplitude=1.0)
            others = tuple(
                replace(
                    other,
                    excess=other.excess - course.excess[other.middle],
                    amplitude=other.amplitude / np.exp(change[other.middle]),
                )
                for other in _with(model, number, old).reflections
            )
            late = np.array([course.excess.mean(), course.excess[-1] - course.excess[0], 0])
            return replace(
                model,
                weights=model.weights + change @ model.basis / change.size,
                shared=model.shared + late / model.data.cell,
                reflections=others,
            ).refined(6)
    return model


def _prune(model: Model, rows: slice, weakest: float, shortest: int) -> Model:
    """Drop each reflection in some rows that a close one can stand in for."""
    number = len(model.reflections)
    while (number := min(number, len(model.reflections)) - 1) >= 0:
        path = model.reflections[number]
        rivals = [other for other in model.reflections if are_rivals(model, path, other)]
        if _meet(path.rows, rows) and any(other.gate.sum() >= path.gate.sum() for other in rivals):
            trial = _settle(_with(model, number), path.rows, weakest, shortest)
            model = model if _is_worth(trial, model) else trial
    return model


def are_rivals(model: Model, path: Reflection, other: Reflection) -> bool:
    """Whether two reflections live together, and close enough for one to pass for the other."""
    if other is path or not _meet(other.rows, path.rows):
        return False
    there = model.course(other.middle, other.excess, slice(path.middle, path.middle + 1)).excess[0]
    return bool(abs(there - path.excess) < 0.5 * model.data.cell)
