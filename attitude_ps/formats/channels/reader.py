"""Gathers an attitude history from tables, by their column names and by a channel map."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.formats.channels import column_names, vehicles
from attitude_ps.formats.channels.channel_map import ChannelMap, GroupMap, TimeMap
from attitude_ps.formats.channels.column_names import ATTITUDE, GROUPS, Group
from attitude_ps.formats.channels.sources import Source, Sources
from attitude_ps.formats.tables import units
from attitude_ps.formats.tables.table import Column
from attitude_ps.telemetry.conventions import from_euler, from_mrp, in_our_convention
from attitude_ps.telemetry.history import AttitudeHistory, Channel
from attitude_ps.telemetry.merging import merge


@dataclass(frozen=True)
class Located:
    """Where the components of one quantity are."""

    parts: list[tuple[Source, Column]]
    labels: str = ""  # the ends of their names, such as "xyzw" or "0123"

    def __str__(self) -> str:
        files = ", ".join(dict.fromkeys(str(source.path) for source, _ in self.parts))
        return f"{files}, columns {', '.join(repr(column) for _, column in self.parts)}"


def _holds_attitude(source: Source) -> bool:
    return bool(column_names.families(source.names, ATTITUDE) or column_names.other_attitude(source.names))


class _NoUnit(InputError):
    pass


class TableReader:
    def __init__(self, sources: Sources, spec: ChannelMap) -> None:
        self.sources, self.spec = sources, spec
        self.notes: list[str] = []
        self.counts: Counter[str] = Counter()
        self.epochs: list[int | None] = []
        self.time_files: set[str] = set()
        self.series: list[tuple[Source, Array, np.ndarray | slice, Array]] = []  # the attitude's first rows

    def history(self, *, account: bool = True) -> AttitudeHistory:
        """Raw: nothing is cleaned yet. To `account` is to name in the notes whatever is not read."""
        located = self.locate_attitude()
        time_s, q = self._attitude(located)
        used, channels = [source for source, _ in located.parts], {}
        for group in GROUPS:
            if found := self.locate(group):
                try:
                    channels[group.channel] = self._with_unit(group, found)
                    used += [source for source, _ in found.parts]
                except InputError as error:
                    # A file that a map passes over may well be of another kind, and so is no reason to stop.
                    unasked = self.spec.attitude.model_fields_set & {"file", "files"} and found.parts[0][0] not in used
                    if getattr(self.spec, group.section).model_fields_set or not (
                        unasked or isinstance(error, _NoUnit)
                    ):
                        raise
                    self.notes.append(f"Left out: {error}")
        source, arc_starts = located.parts[0][0], []
        if (table := source.table).has("arc") and table.has("time_s") and len(table) == len(time_s):
            arc_starts = (np.flatnonzero(np.diff(table.numbers("arc"))) + 1).tolist()
            source.read_positions.add(table.position("arc"))
        if self.spec.table.select or "select" not in self.spec.table.model_fields_set:
            self._refuse_several_vehicles(used)
        used += [self.sources.named(name) for name in self.time_files]
        notes = self.notes + self.sources.left_out(list(dict.fromkeys(used))) * account
        return AttitudeHistory(
            time_s,
            q,
            channels,
            self.epochs[0],
            arc_starts=tuple(arc_starts),
            findings=dict(self.counts),
            notes=tuple(dict.fromkeys(notes)),
        )

    def _refuse_several_vehicles(self, used: list[Source]) -> None:
        for source in dict.fromkeys(used):
            vehicles.refuse_named(source.table)
        for source, time_s, rows, values in self.series:
            if unread := source.unread():
                table = source.table if isinstance(rows, slice) else source.table.rows(rows)
                vehicles.refuse_interleaved(table, unread, time_s, values)

    def time_map(self, spec: GroupMap) -> TimeMap:
        return (
            self.spec.time.model_copy(update=spec.time.model_dump(exclude_unset=True)) if spec.time else self.spec.time
        )

    def locate_attitude(self) -> Located:
        spec = self.spec.attitude
        if (spec.columns or spec.files or not spec.representation) and (located := self.locate(ATTITUDE)):
            return located
        for source in self._candidates(spec):
            if found := column_names.other_attitude(source.names, spec.representation):
                return Located([(source, name) for name in found[0]], found[1])
        if spec.representation and spec.file:
            source = self.sources.named(spec.file)
            return Located([(source, column) for column in source.value_columns(self.time_map(spec))])
        raise InputError(
            f"{self.sources.paths[0]}: no columns are named like an attitude (q_x, q_y, q_z, q_w). "
            "Give a channel map with --map; `attitude-ps inspect` drafts one."
        )

    def _candidates(self, spec: GroupMap) -> list[Source]:
        if spec.file:
            return [self.sources.named(spec.file)]
        attitude = self.spec.attitude
        if not (self.sources.paths[0].is_dir() and (attitude.file or attitude.files)):
            return self.sources.given()
        # Another table with an attitude of its own is another history, such as the prediction.
        own = [self.sources.named(name) for name in attitude.files or [attitude.file or ""]]
        others = [each for each in self.sources.beside() if each not in own and not _holds_attitude(each)]
        return own + others

    def locate(self, group: Group) -> Located | None:
        spec: GroupMap = getattr(self.spec, group.section)
        if spec.files:
            return self._one_file_each(group, spec, spec.files)
        candidates = self._candidates(spec)
        if spec.columns:
            holders = [each for each in candidates if all(column in each.names for column in spec.columns)]
            own = [each for each in holders or candidates if each.path.name == self.spec.attitude.file]
            if len(holders := own or holders or candidates) != 1:
                raise InputError(
                    f"{self.sources.folder}: say which `file` holds the columns of [{group.section}] in the map."
                )
            return Located([(holders[0], column) for column in spec.columns])
        found = [
            Located([(source, name) for name in names], labels)
            for source in candidates
            for names, labels in column_names.families(
                source.names, group, source.path.stem if len(candidates) > 1 else ""
            )
        ]
        if len(found) > 1 and self.spec.attitude.file:
            found = [each for each in found if each.parts[0][0] is candidates[0]] or found
        if not found and spec.file and not (group is ATTITUDE and column_names.other_attitude(candidates[0].names)):
            return Located([(candidates[0], column) for column in candidates[0].value_columns(self.time_map(spec))])
        if len(found) > 1:
            doubt = f"{found[0]} and {found[1]} may each be the {group.section}. Choose one in a channel map."
            if group is ATTITUDE or spec.model_fields_set:
                raise InputError(doubt)
            self.notes.append(f"Left out: {doubt}")
        elif not found and spec.model_fields_set and group is not ATTITUDE:
            raise InputError(
                f"{self.sources.paths[0]}: no columns are named like {group.section}. Give `columns` in the map."
            )
        return found[0] if len(found) == 1 else None

    def _one_file_each(self, group: Group, spec: GroupMap, files: list[str]) -> Located:
        if spec.file or len(spec.columns or [0]) not in (1, len(files)):
            raise InputError(
                f"[{group.section}] in the map has `files`, so it takes no `file`, and one column for each."
            )
        parts = []
        for index, source in enumerate(map(self.sources.named, files)):
            columns = (
                [spec.columns[index % len(spec.columns)]] if spec.columns else source.value_columns(self.time_map(spec))
            )
            if len(columns) != 1:
                raise InputError(
                    f"{source.path}: has {len(columns)} columns of values. Give `columns` under [{group.section}]."
                )
            parts.append((source, columns[0]))
        return Located(parts)

    def read(self, group: Group, located: Located) -> tuple[Channel, bool]:
        """A quantity in our units, and whether its unit was known."""
        spec: GroupMap = getattr(self.spec, group.section)
        count = len(located.parts)
        if count != (group.width or count) or not count or {len(spec.sign), len(spec.scale)} - {1, count}:
            raise InputError(
                f"{located}: [{group.section}] takes {group.width or 'some'} columns, with one sign and scale or "
                "one for each. Correct the map."
            )
        parts, has_unit = [], True
        for (source, column), gain in zip(located.parts, np.ones(count) * spec.sign * spec.scale, strict=True):
            rows, values, known = source.series(column, group.kind, spec)
            parts.append((self._times(source, spec)[rows], values if gain == 1 else values * gain))
            has_unit &= known
            if group.section == "attitude":
                self.series.append((source, parts[-1][0][:200_000], rows, values[:200_000].copy()))
        on_change = self.spec.on_change if spec.on_change is None else spec.on_change
        if not on_change and all(_same(times_s, parts[0][0]) for times_s, _ in parts[1:]):
            time_s, values = parts[0][0], np.column_stack([values for _, values in parts])
            if not (blank := np.isnan(values)).any():
                return Channel(time_s, values), has_unit
            if blank.any(axis=1).sum() <= len(values) / 2 or not (blank.any(axis=1) ^ blank.all(axis=1)).any():
                # Where most rows are blank, they belong to faster channels and nothing is missing.
                shared = not spec.fill_value and len(located.parts[0][0].names) > count + 1
                kept = ~blank.all(axis=1) if shared and 0.3 < blank.all(axis=1).mean() < 1 else slice(None)
                return Channel(time_s[kept], values[kept]), has_unit
        counts: Counter[str] = Counter()
        channel = merge(parts, on_change, counts)
        self.counts.update({f"{group.channel}.{key}".lstrip("."): n for key, n in counts.items() if n})
        return channel, has_unit

    def _times(self, source: Source, spec: GroupMap) -> Array:
        times = self.sources.times(source, time_map := self.time_map(spec))
        self.time_files |= {time_map.file} if time_map.file else set()
        self.notes += times.notes
        self.epochs.append(times.epoch_tai_ns)
        if (self.epochs[0] is None) != (times.epoch_tai_ns is None):
            raise InputError(
                f"{source.path}: only some of the files have dates. Give the others a time.epoch in the map."
            )
        return times.since(self.epochs[0])

    def _with_unit(self, group: Group, located: Located) -> Channel:
        channel, has_unit = self.read(group, located)
        if not has_unit:
            raise _NoUnit(
                f'{located}: no unit is given. State one like unit = "{units.EXAMPLES[group.kind]}" under '
                f"[{group.section}] in a channel map."
            )
        return channel

    def representation(self, located: Located) -> str:
        """One of quaternion, euler, mrp and ra_dec_roll."""
        spec = self.spec.attitude
        if spec.representation and spec.euler_sequence:
            raise InputError("[attitude] in the map has both `representation` and `euler_sequence`. Remove one.")
        named = {"ypr": "euler", "mrp": "mrp", "ra_dec_roll": "ra_dec_roll"}.get(located.labels, "quaternion")
        return "euler" if spec.euler_sequence else spec.representation or named

    def _from_angles(self, located: Located, kind: str) -> tuple[Array, Array]:
        sequence = self.spec.attitude.euler_sequence or "321"
        if located.labels == "ypr" and len(set(sequence)) == 3:
            axes = sequence.upper().translate(str.maketrans("123", "XYZ"))
            located = Located([located.parts["ZYX".index(axis)] for axis in axes])
        channel = self._with_unit(replace(ATTITUDE, kind="angle", width=3), located)
        if kind == "ra_dec_roll":
            if np.nanmax(np.abs(channel.values[:, 1]), initial=0) > 90 + 1e-6:
                raise InputError(f"{located}: a declination is past 90°. Check the columns' order and unit.")
            self.notes.append("RA and Dec are read as those of the body's x axis, with z toward north at roll 0.")
            return channel.time_s, from_euler(channel.values * [1, -1, 1], sequence, str(located))
        if not self.spec.attitude.euler_sequence:
            self.notes.append("Yaw, pitch and roll are read as turns about z, the new y and the new x.")
        return channel.time_s, from_euler(channel.values, sequence, str(located))

    def _attitude(self, located: Located) -> tuple[Array, Array]:
        spec, kind = self.spec.attitude, self.representation(located)
        if kind == "mrp":
            channel = self.read(column_names.MRP, located)[0]
            return channel.time_s, in_our_convention(from_mrp(channel.values), "xyzw", spec.direction)
        if kind != "quaternion":
            time_s, q = self._from_angles(located, kind)
            return time_s, in_our_convention(q, "xyzw", spec.direction)
        order = self.order(located)
        if order is None:
            raise InputError(
                f'{located}: the names do not show which is the scalar. Put order = "wxyz" (scalar first) or "xyzw" '
                "(scalar last) under [attitude] in a channel map; `attitude-ps inspect` drafts one and tests both."
            )
        channel, _ = self.read(ATTITUDE, located)
        return channel.time_s, in_our_convention(channel.values, order, spec.direction)

    def order(self, located: Located) -> str | None:
        """From the names where they show it, and otherwise from the map."""
        stated, names = self.spec.attitude.order, [str(column) for _, column in located.parts]
        if located.labels:  # found by name, and so already sorted by label
            return column_names.order_of(located.labels) or stated
        for sorted_names, labels in column_names.families(names, ATTITUDE, "q"):
            if shown := column_names.order_of(labels):
                shown = "".join(shown[sorted_names.index(name)] for name in names)
                if stated and stated != shown:
                    raise InputError(f"{located}: named in the order {shown}, but the map says {stated}. Correct one.")
                return shown
        return stated


def _same(one: Array, other: Array) -> bool:
    """The plain test comes first, as it is several times as fast."""
    return np.array_equal(one, other) or np.array_equal(one, other, equal_nan=True)
