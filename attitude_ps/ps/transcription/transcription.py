"""Problem P on given meshes, as a nonlinear program."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.statement.functions import Functions
from attitude_ps.ps.statement.guess import Source, plain_span, plain_value
from attitude_ps.ps.statement.problem import Problem
from attitude_ps.ps.statement.variables import bounds_of
from attitude_ps.ps.transcription.indexing import Entries, Indexer
from attitude_ps.ps.transcription.layout import PhaseLayout, Segment
from attitude_ps.ps.transcription.mesh import Mesh
from attitude_ps.ps.transcription.method import DEFAULT, Method
from attitude_ps.ps.transcription.penalties import jump_blocks
from attitude_ps.ps.transcription.program import COST, Block, Index, Program


def _last_first(by_node: Index) -> Index:
    """For each segment, state by state from the last. A state tends to drive those declared before it, so in this order
    the defects fall into small groups that are solved one after another."""
    return by_node.swapaxes(1, 2)[:, ::-1].reshape(len(by_node), -1)


def _controls(alike: Segment) -> Index:
    none = alike.nodes[:, :0]
    return np.concatenate([none, *(columns.reshape(len(none), -1) for columns in alike.controls.values())], axis=1)


@dataclass(frozen=True)
class _RunningSum:
    """An integral up to the end of each segment of `layout`, or with no layout only the whole."""

    layout: PhaseLayout | None
    unknowns: Index
    rows: Index


class Transcription:
    def __init__(
        self,
        problem: Problem,
        meshes: Sequence[Mesh],
        sources: Sequence[Source | None],
        values: Mapping[str, float],
        method: Method = DEFAULT,
        turns: Sequence[Mapping[str, float]] | None = None,
        accumulate: bool = False,
    ) -> None:
        self.problem, self.sources, self.values, self.method = problem, sources, values, method
        self.functions = Functions.of(problem)
        unknowns, rows = Indexer(), Indexer()
        self.layouts = [
            PhaseLayout(phase, mesh, source.span if source else plain_span(phase), unknowns, rows, method, angles)
            for phase, mesh, source, angles in zip(
                problem._phases, meshes, sources, turns or [{}] * len(meshes), strict=True
            )
        ]
        bounds = bounds_of(problem._parameters)
        for i, parameter in enumerate(problem._parameters):
            bounds[:, i] = values.get(parameter.name, bounds[:, i])
        self.parameters = unknowns.take((len(problem._parameters),), *bounds)
        self.constraints = [rows.take(c.lower.shape, c.lower, c.upper) for c in problem._constraints]
        # An integral that enters linearly goes straight into its rows. Any other needs an unknown of its own. With
        # `accumulate` so does one in a constraint, and it has one on each segment, so that no row spans the phase.
        owners = [layout for layout in self.layouts for _ in layout.phase._integrals]
        self.sums: dict[int, _RunningSum] = {}
        for i, (layout, gain) in enumerate(zip(owners, self.functions.integral_gains, strict=True)):
            if gain is None or (accumulate and gain[:COST].any()):
                shape = (layout.mesh.segments if accumulate else 1,)
                self.sums[i] = _RunningSum(
                    layout if accumulate else None, unknowns.take(shape), rows.take(shape, 0.0, 0.0)
                )
        self.endpoint_rows = np.concatenate([*self.constraints, [COST]]).astype(int)
        self.program = self._assemble(unknowns, rows)

    def moved(self, meshes: Sequence[Mesh], sources: Sequence[Source | None]) -> Transcription:
        """The same, on meshes that its layouts suit and from another guess. This spares most of the work."""
        other, program = copy.copy(self), self.program
        blocks, lower, upper = list(program.blocks), program.lower.copy(), program.upper.copy()
        other.sources, other.layouts = sources, []
        for k, (old, mesh, source) in enumerate(zip(self.layouts, meshes, sources, strict=True)):
            other.layouts.append(layout := old.moved(mesh, source.span if source else plain_span(old.phase)))
            lower[layout.lengths], upper[layout.lengths] = layout.length_bounds()
            if not np.array_equal(mesh.knots, old.mesh.knots):
                gather = layout.gather(blocks[k].derivatives, self.parameters).matrix(*blocks[k].gather.shape)
                blocks[k] = replace(blocks[k], gather=gather)
        other.program = replace(program, blocks=blocks, lower=lower, upper=upper)
        return other

    def _assemble(self, unknowns: Indexer, rows: Indexer) -> Program:
        height, width = rows.count + 1, unknowns.count
        linear, blocks, integral = Entries(), [], 0
        for layout, functions in zip(self.layouts, self.functions.nodes, strict=True):
            node = functions.derivatives
            scatter = layout.scatter(node, linear)
            for k in range(len(layout.phase._integrals)):
                self._add_integral(integral, layout.outputs(node)[:, len(layout.first) + k], layout.weights, scatter)
                integral += 1
            gather = layout.gather(node, self.parameters).matrix(layout.count * node.inputs, width)
            offset = np.zeros(layout.count * node.inputs)
            blocks.append(Block(node, gather, offset, scatter.matrix(height, layout.count * node.outputs)))
        for total in self.sums.values():
            linear.add(total.rows, total.unknowns, -1.0)
            linear.add(total.rows[1:], total.unknowns[:-1])
        blocks += jump_blocks(self.layouts, height, width)
        blocks.append(self._endpoint_block(height, width))
        segments = [stage for layout in self.layouts for stage in self._stages(layout)]
        return Program(linear.matrix(height, width), blocks, *unknowns.bounds(), *rows.bounds(), segments)

    def _stages(self, layout: PhaseLayout) -> Iterator[tuple[Index, Index, Index]]:
        sums = [total for total in self.sums.values() if total.layout is layout]
        parts = _controls, lambda alike: _last_first(alike.states[:, 1:]), lambda alike: _last_first(alike.defects)
        for k, (controls, states, defects) in enumerate(zip(*map(layout.in_order, parts), strict=True)):
            for total in sums:
                states, defects = np.append(states, total.unknowns[k]), np.append(defects, total.rows[k])
            yield controls, states, defects

    def _add_integral(self, integral: int, outputs: Index, weights: Array, scatter: Entries) -> None:
        gain = self.functions.integral_gains[integral]
        if total := self.sums.get(integral):
            scatter.add(total.rows[total.layout.segment_of if total.layout else 0], outputs, weights)
        elif gain is not None:
            scatter.add(self.endpoint_rows[:, None], outputs, np.outer(gain, weights))

    def _endpoint_block(self, height: int, width: int) -> Block:
        endpoint, gather, scatter = self.functions.endpoint, Entries(), Entries()
        columns = np.concatenate([*(layout.point_unknowns for layout in self.layouts), self.parameters])
        gather.add(np.arange(len(columns)), columns)
        for integral, total in self.sums.items():
            gather.add(len(columns) + integral, total.unknowns[-1])
        scatter.add(self.endpoint_rows, np.arange(endpoint.outputs))
        offset = np.zeros(endpoint.inputs)
        return Block(endpoint, gather.matrix(endpoint.inputs, width), offset, scatter.matrix(height, endpoint.outputs))

    def __getstate__(self) -> dict[str, Any]:
        """Without the guess, which may hold the user's functions, or every earlier solution."""
        return vars(self) | {"sources": [None] * len(self.sources)}

    def start(self, parameters: Mapping[str, float]) -> Array:
        """The unknowns at the guess, within their bounds."""
        program = self.program
        z = np.zeros(len(program.lower))
        for layout, source in zip(self.layouts, self.sources, strict=True):
            layout.fill(z, source)
        z[self.parameters] = [
            parameters.get(p.name, plain_value(p.bounds) if p.guess is None else p.guess)
            for p in self.problem._parameters
        ]
        z = np.clip(z, program.lower, program.upper)
        parts = program.rows(z) if self.sums else z
        for total in self.sums.values():
            z[total.unknowns] = np.cumsum(parts[total.rows])
        return z
