"""The command line. Each command imports what it needs, so that `--help` is instant."""

import atexit
import codecs
import gc
import io
import sys
import unicodedata
from contextlib import chdir
from pathlib import Path
from typing import Annotated, Literal

import typer

from icarscape import __version__
from icarscape._messages import InputError, counted, explain, machine_fault

_PASSED_ON = {"allow_extra_args": True, "ignore_unknown_options": True}
_IN_ASCII = str.maketrans({"×": "x", "–": "-", "−": "-", "²": "^2", "±": "+/-", "°": " degrees"})

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"icarscape {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Which landscape features impede gene flow, by how much, and how sure can you be?"""


@app.command()
def init(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="DIR",
            help="The new study's folder. With --from NAME, it is NAME-study unless given.",
        ),
    ] = None,
    example: Annotated[str, typer.Option(help="barrier, chamois, simulation or leks.")] = "barrier",
    data: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="FOLDER", help="Write a config for your own files in this folder."
        ),
    ] = None,
) -> None:
    """Write a study folder, for your own files or with an example."""
    if data is not None:
        if example != "barrier":
            raise InputError("Give either --from or --example, and not both.")
        from icarscape._workflow.starting.command import start_study

        print("\n".join(start_study(data, folder)))
        return
    if folder is None:
        raise typer.BadParameter("name the new study's folder, or give --from.", param_hint="DIR")
    from icarscape._workflow.bundle import create_study, typed_command

    create_study(folder, example)
    print(f"Wrote the {example} study to {folder}. To run it: {typed_command('run', folder)}")
    print(f"For your own data, edit {folder / 'config' / 'config.yaml'}.")


@app.command(context_settings=_PASSED_ON)
def check(
    context: typer.Context,
    directory: Annotated[
        Path, typer.Option("--directory", "-d", metavar="DIR", help="The study's folder.")
    ] = Path(),
) -> None:
    """Validate a study; show its sizes, and the expected time and memory.

    As with run, --configfile FILE and --config KEY=VALUE change the study's settings.
    """
    from icarscape._features.registry import load_study

    if not directory.is_dir():
        raise InputError(f"There is no folder {directory.absolute()}.")
    overrides = None
    if context.args:
        from icarscape._workflow.launch import config_overrides

        overrides = config_overrides(context.args)
    with chdir(directory):
        study = load_study(overrides=overrides)
        from icarscape._workflow.check import check_study, describe

        for line in describe(study, check_study(study)):
            print(line)


@app.command(context_settings=_PASSED_ON)
def run() -> None:
    """Run the study in this folder, on all cores. Any other arguments go to Snakemake."""
    from icarscape._workflow.launch import run_snakemake

    # Taken as typed, since the parser drops a "--".
    run_snakemake(sys.argv[sys.argv.index("run") + 1 :])


@app.command()
def distances(
    genotypes: Annotated[Path, typer.Argument(help="The genotype file, in any known format.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write.")],
    distance: Annotated[str, typer.Option(help="The measure.")] = "smouse-peakall",
    missing: Annotated[
        str,
        typer.Option(
            help="For missing genotypes: mean fills them in, pairwise compares two samples at the "
            "loci typed in both, and auto is mean if under 2% are missing and pairwise otherwise."
        ),
    ] = "auto",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Any other genotype setting of a dataset, such as format=genepop. Repeatable.",
        ),
    ] = None,
) -> None:
    """Write the genetic distances as a square CSV, with ids in the first row and column."""
    from icarscape._config.loading import dataset_from_options
    from icarscape._genetics.load import genetic_distances
    from icarscape._io.distance_matrix import write_distance_matrix
    from icarscape._io.matching import require_choices

    given = {"genotypes": str(genotypes), "distance": distance, "missing": missing}
    dataset = dataset_from_options(given, settings or [])
    if output.resolve() in [file.resolve() for file in dataset.genetic_files()]:
        raise InputError(f"{output} is the genotype file itself. Choose another name for -o.")
    measured = genetic_distances(dataset)
    if not dataset.samples:
        require_choices(dataset, [measured.attributes])
    try:
        write_distance_matrix(output, measured.ids, measured.matrix)
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror}.") from None
    for note in measured.notes:
        print(note, file=sys.stderr)
    units = counted(len(measured.ids), "site" if measured.between_populations else "sample")
    print(f"Wrote the {measured.measure} between {units} to {output}.", file=sys.stderr)


@app.command()
def circuit(
    surface: Annotated[Path, typer.Argument(help="A raster, or a list of edges: node node value.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")
    ],
    points: Annotated[
        Path | None,
        typer.Argument(help="A raster of ids, a table of id x y, or a network's focal nodes."),
    ] = None,
    values: Annotated[
        Literal["resistance", "conductance"], typer.Option(help="What the surface holds.")
    ] = "resistance",
    neighbours: Annotated[
        Literal["4", "8"], typer.Option(help="Join cells by their sides, or by corners too.")
    ] = "8",
    edge_rule: Annotated[
        Literal["mean-conductance", "mean-resistance", "geometric-mean"],
        typer.Option(help="How two cells give the value of the edge between them."),
    ] = "mean-conductance",
    regions: Annotated[
        Path | None, typer.Option(help="A raster of ids: regions that have no resistance.")
    ] = None,
    radius: Annotated[
        float | None,
        typer.Option(
            metavar="METRES", help="In place of points: map corridors anywhere, as Omniscape does."
        ),
    ] = None,
    sources: Annotated[
        Path | None, typer.Option(help="With --radius: a raster of each cell's source strength.")
    ] = None,
    block: Annotated[
        int | None,
        typer.Option(metavar="CELLS", help="With --radius: the odd side of a block. 1 is exact."),
    ] = None,
) -> None:
    """Write the resistances and cumulative current for a fixed surface, as Circuitscape does."""
    from icarscape._features.circuit.command import CircuitTask, run_circuit

    task = CircuitTask(
        surface, points, output, values, int(neighbours), edge_rule, regions, radius, sources, block
    )
    for line in run_circuit(task):
        print(line, file=sys.stderr)


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    """What a terminal shows for characters that it lacks: their nearest, or else a '?'."""
    assert isinstance(error, UnicodeEncodeError)
    text = unicodedata.normalize("NFKD", error.object[error.start : error.end].translate(_IN_ASCII))
    plain = "".join(letter for letter in text if not unicodedata.combining(letter))
    return plain.encode("ascii", "replace").decode(), error.end


def main() -> None:
    # The libraries make millions of objects that last, and few cycles.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    codecs.register_error("icarscape", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="icarscape")
    try:
        app(prog_name="icarscape")
    except InputError as error:
        sys.exit(explain(error))
    except (OSError, MemoryError, UnicodeEncodeError) as error:
        if not (fault := machine_fault(error)):
            raise
        sys.exit(fault)
