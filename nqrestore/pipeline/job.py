"""One job from end to end: read, calibrate, choose, solve, write."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.picture import Picture
from nqrestore.formats.registry import read_picture, takes_planes, write_picture, write_planes
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import set_threads
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.registry import open_source
from nqrestore.pipeline.comparison import Comparison
from nqrestore.pipeline.illustrations import illustrate
from nqrestore.pipeline.listener import Listener
from nqrestore.pipeline.outputs import check_formats, check_paths, partial_name, write_outputs
from nqrestore.pipeline.pieces import Piece, PieceSolver, joint_history
from nqrestore.pipeline.reference import load_reference
from nqrestore.pipeline.resolve import calibrate, resolve
from nqrestore.pipeline.result import Result
from nqrestore.solvers.driver import Record
from nqrestore.solvers.stop import Stop

SolvePieces: TypeAlias = Callable[[PieceSolver], Iterable[Piece]]


@dataclass
class _Tally:
    """What is kept of the pieces as their pixels pass through."""

    listener: Listener
    histories: list[list[Record]] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    stop: Stop = Stop.CONVERGED
    #: For the report.
    image: Array | None = None

    @property
    def interrupted(self) -> bool:
        return self.stop is Stop.INTERRUPTED

    def pixels_of(self, pieces: Iterable[Piece]) -> Iterator[Array]:
        for piece in pieces:
            self.histories.append(piece.history)
            self.sizes.append(piece.pixels.size)
            self.stop = self.stop.weaker(piece.stop)
            if piece.image is not None:
                self.image = piece.image
            self.listener.piece_solved()
            yield piece.pixels


def run_job(
    config: Config,
    inputs: Inputs | None = None,
    listener: Listener | None = None,
    solve_pieces: SolvePieces = PieceSolver.solve_all,
) -> Result:
    """Run a config with a single input. After Ctrl-C, save what there is and raise again."""
    inputs, listener = inputs or Inputs(), listener or Listener()
    listener.reading()
    set_threads(config.threads)
    check_paths(config)
    source = open_source(config, inputs)
    template, reference = source.template, load_reference(source, inputs)
    check_formats(config, template)

    if source.preamble:
        listener.note(source.preamble)
    listener.choosing()
    config, reason = resolve(source, calibrate(source), listener.trying)
    if reason:
        listener.note(reason)

    listener.solving(source.count, config.algorithm.max_iterations, config.algorithm.tolerance)
    tally, restored = _Tally(listener), None
    solver = PieceSolver(source, config, inputs, reference, listener.tick)
    pixels = tally.pixels_of(solve_pieces(solver))
    needed_whole = reference or config.labels or not source.streams
    if config.output and takes_planes(Path(config.output)) and not needed_whole:
        _stream(config.output, source.planes(pixels), template, tally)
    else:
        restored = replace(template, pixels=source.assemble(pixels))

    if tally.interrupted:
        config = config.but(output=partial_name(config.output), labels=partial_name(config.labels))
    quality = reference.quality(restored.pixels) if reference and restored else None
    history = joint_history(tally.histories, tally.sizes)
    result = Result(
        source.recorded(config),
        history,
        tally.stop,
        reason,
        quality,
        restored,
        dict(source.findings),
    )
    write_outputs(result, template)
    if tally.interrupted:
        saved = config.main_output
        raise KeyboardInterrupt(f"The unfinished image is in {saved}." if saved else "")
    if config.expect and config.expect.baseline:
        result = replace(result, distance=_distance(result, inputs.picture(config.expect.baseline)))
    return result if tally.image is None else illustrate(result, solver, tally.image)


def _distance(result: Result, baseline: Picture) -> float:
    """A baseline is a file that an earlier run wrote, so it is held against this run's file."""
    config = result.config
    if config.main_output:
        picture = read_picture(config.main_output)
    else:
        picture = result.segmentation.labels if config.segment else result.picture
    return Comparison.of(picture, baseline).distance()


def _stream(output: str, planes: Iterable[Array], template: Picture, tally: _Tally) -> None:
    """Write under the partial name, which only a finished volume exchanges for the real one."""
    partial = Path(str(partial_name(output)))
    write_planes(partial, planes, template)
    if not tally.interrupted:
        partial.replace(Path(output).resolve())


def simulate_job(config: Config, inputs: Inputs | None = None) -> Picture:
    """The degraded data of a config's simulation, written to its output if it has one."""
    if config.simulate is None:
        raise InputError(
            "The config has no `simulate` section. Add one, such as `simulate: {noise: 0.05}`."
        )
    check_paths(config)
    source = open_source(config, inputs or Inputs())
    measured = source.measured()
    if config.output:
        depth = source.original.pixels.dtype if source.original else None
        write_picture(Path(config.output), measured, depth)
    return measured
