"""`damsight simulate`: the one place where the product meets the simulator."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from damsight.cli import options as o
from geometry.errors import DamsightError

if TYPE_CHECKING:
    from simulator import Replay, Simulator
    from simulator.shells import ShellSite
    from simulator.world import AnyWorld


def simulate(
    scene: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="dam; small, quick to survey; gravity, with several faces; tower or tank, as scans only.",
        ),
    ] = "dam",
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Varies the site and the instrument.")] = 0,
    epoch: Annotated[
        int, typer.Option(metavar="N", min=0, help="Which visit, from 1: defects grow and the station moves.")
    ] = 1,
    station: Annotated[int, typer.Option(metavar="N", help="Which station of the scene gravity, 1 to 3.")] = 1,
    port: Annotated[
        int, typer.Option(metavar="P", min=0, max=65535, help="TCP port on 127.0.0.1; 0 picks one.")
    ] = 1212,
    site: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write control.csv, the outlines and truth.json.")
    ] = None,
    pty: Annotated[bool, typer.Option("--pty", help="Serve on a pseudo-terminal instead of TCP.")] = False,
    photos: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Labelled photographs to paint on the wall.")
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="LOG", help="Serve this wire log, or folder of logs, instead of a scene.")
    ] = None,
    light: Annotated[
        str | None, typer.Option(metavar="NAME", help="sun or cloud; by default seed and epoch decide.")
    ] = None,
    sheet: Annotated[bool, typer.Option("--sheet", help="Hang a white A4 sheet on the face, to test areas.")] = False,
    distance: Annotated[
        float | None, typer.Option(metavar="M", help="From the first station to the face; give it in every epoch.")
    ] = None,
    piers: Annotated[
        float, typer.Option(metavar="SHARE", help="Stand piers before the face that hide this share of it, up to 0.6.")
    ] = 0.0,
    monitored: Annotated[int, typer.Option(metavar="N", help="Prisms on the face, listed in points.csv.")] = 0,
    shift: Annotated[float, typer.Option(metavar="MM", help="Move the whole face towards the viewer.")] = 0.0,
    level: Annotated[float, typer.Option(metavar="M", help="Bend it by a reservoir this much above usual.")] = 0.0,
    warmth: Annotated[float, typer.Option(metavar="C", help="Bend it by concrete this much warmer than usual.")] = 0.0,
    move: Annotated[
        list[str] | None, typer.Option(metavar="NAME=E,N,H", help="Move one prism, in millimetres. Repeatable.")
    ] = None,
    switch: Annotated[
        list[str] | None, typer.Option(metavar="NAME[=VALUE]", help="Change a behaviour. Repeatable; see --list.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND[@RPC][#N]", help="A fault at the N-th request for RPC. Repeatable; see --list."),
    ] = None,
    fault_seed: Annotated[
        int | None, typer.Option(metavar="N", help="Add three random faults, timed for the small scene.")
    ] = None,
    console: Annotated[
        bool,
        typer.Option("--console", help="Obey `aim PRISM_ID`, `aim EAST NORTH HEIGHT`, `knock`, `unplug` and `plug`."),
    ] = False,
    export: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a dense scan there, as made on board.")
    ] = None,
    export_spacing: Annotated[float, typer.Option(metavar="M", help="Between that scan's points.")] = 0.05,
    export_format: Annotated[str, typer.Option(metavar="FORMAT", help="e57, laz or pts.")] = "e57",
    export_noise: Annotated[
        float | None, typer.Option(metavar="M", min=0, max=0.1, help="Its range noise [an MS60's, by distance].")
    ] = None,
    export_images: Annotated[
        bool, typer.Option("--export-images", help="Also write on-board images with their LandXML.")
    ] = False,
    serve: Annotated[
        bool, typer.Option("--serve/--no-serve", help="Listen, or stop once the files are written.")
    ] = True,
    show_list: Annotated[bool, typer.Option("--list", help="Print the switches and faults, and stop.")] = False,
    exit_with_stdin: Annotated[bool, typer.Option("--exit-with-stdin", hidden=True)] = False,
) -> None:
    """Serve a software MS60, or a recording, until Ctrl-C."""
    from simulator import Deformation, Fault, Simulator, Switches, build_world, random_schedule
    from simulator.console import USAGE, obey
    from simulator.shells import SHELL_SCENES

    if show_list:
        _print_switches_and_faults()
        return
    if export_images and export is None:
        raise DamsightError("--export-images needs a folder to write to. Give --export DIR.")
    if scene in SHELL_SCENES:
        others = (pty, photos, replay, light, sheet, distance, piers, switch, fault, fault_seed is not None, console)
        if (
            any((*others, monitored, shift, level, warmth, move, station != 1))
            or export_images
            or (site is None and export is None)
        ):
            raise DamsightError(
                f"The {scene} exists only as dense scans, and no instrument or camera stands before it. "
                "Give --site and --export; of the rest, only --seed, --epoch and the scan's own options apply."
            )
        _write_shell(scene, seed, epoch, site, export, export_format, export_spacing, export_noise)
        return
    if not serve and site is None and export is None:
        raise DamsightError("With --no-serve there is nothing to do. Give --site or --export.")
    if replay is not None:
        if switch or fault or fault_seed is not None or console:
            raise DamsightError(
                "A recording cannot be changed: leave out --switch, --fault, --fault-seed and --console."
            )
        if export is not None or not serve:
            raise DamsightError("A recording has no scene to write: leave out --export and --no-serve.")
        if station != 1:
            raise DamsightError("A recording has its own station: leave out --station.")
        _serve_recording(replay, port, pty, exit_with_stdin)
        return
    try:
        switches = Switches.parse(switch or ())
        faults = [*map(Fault.parse, fault or ()), *(() if fault_seed is None else random_schedule(fault_seed))]
        moved = tuple((name, tuple(o.numbers(text, 3, "M2=3,0,0"))) for name, text in o.pairs(move, "M2=3,0,0"))
        deformation = Deformation(monitored, shift, level, warmth, moved)
        world = build_world(
            scene, seed, epoch, photos, light=light, sheet=sheet, distance=distance, piers=piers,
            deformation=deformation, station=station,
        )  # fmt: skip
    except (OSError, ValueError) as error:
        raise DamsightError(f"Cannot start the simulator: {error}.") from error
    if site is not None:
        try:
            world.write_site(site, {"faults": [str(scheduled) for scheduled in faults]})
        except OSError as error:
            raise DamsightError(f"Cannot write to {site}: {error.strerror}. Choose another --site.") from error
    if export is not None:
        _export(world, export, export_format, export_spacing, export_noise, export_images)
    if not serve:
        return
    simulator = Simulator(world, seed=seed, switches=switches, faults=faults)
    simulator.warm_up()
    answer = (lambda message: None) if exit_with_stdin else _say  # then a program types, and nobody reads
    if console:
        answer(USAGE)
    _serve(simulator, port, pty, exit_with_stdin, (lambda line: answer(obey(simulator, line))) if console else None)
    if simulator.fired:
        _say(f"faults fired: {', '.join(map(str, simulator.fired))}")
    _say(f"simulated time: {simulator.clock}")


def _write_shell(
    scene: str, seed: int, epoch: int, site: Path | None, export: Path | None, kind: str, spacing: float,
    noise: float | None,
) -> None:  # fmt: skip
    from simulator.shells import ShellSite

    try:
        shell = ShellSite(scene, seed, epoch)
        if site is not None:
            shell.write_site(site)
    except ValueError as error:
        raise DamsightError(f"Cannot start the simulator: {error}.") from error
    except OSError as error:
        raise DamsightError(f"Cannot write to {site}: {error.strerror}. Choose another --site.") from error
    if export is not None:
        _export(shell, export, kind, spacing, noise, images=False)
    _say(f"The {scene} exists only as dense scans, so nothing is served.")


def _export(
    world: "AnyWorld | ShellSite", folder: Path, kind: str, spacing: float, noise: float | None, images: bool
) -> None:
    from simulator.exports import SCAN_FORMATS, scan, scan_shell, write_images, write_scan
    from simulator.shells import ShellSite

    if kind not in SCAN_FORMATS:
        raise DamsightError(f"There is no export format {kind!r}. Choose one of {', '.join(SCAN_FORMATS)}.")
    try:
        if isinstance(world, ShellSite):
            scans = scan_shell(world, spacing, noise_m=noise)
        else:
            scans = [scan(world, spacing, world.seed, noise_m=noise)]
        _say(f"wrote {write_scan(scans, folder / f'scan.{kind}')}: {sum(len(one.points) for one in scans):,} points")
        if images and not isinstance(world, ShellSite):
            _say(f"wrote {write_images(world, folder, world.seed)} and its images")
    except ValueError as error:
        raise DamsightError(f"Cannot export: {error}.") from error
    except OSError as error:
        raise DamsightError(f"Cannot write to {folder}: {error.strerror}. Choose another --export.") from error


def _print_switches_and_faults() -> None:
    from simulator import FaultKind, Switches

    print("Switches:", *(f"  {name}: {meaning}" for name, meaning in Switches.describe().items()), sep="\n")
    print("Faults:", *(f"  {kind}" for kind in FaultKind), sep="\n")


def _serve_recording(log: Path, port: int, pty: bool, exit_with_stdin: bool) -> None:
    from simulator import Replay

    try:
        recording = Replay(log)
    except (OSError, ValueError) as error:
        raise DamsightError(f"Cannot replay: {error}. Give --replay a wire log or a folder of them.") from error
    _serve(recording, port, pty, exit_with_stdin, None)
    if recording.departure is not None:
        raise DamsightError(
            f"The run departed from the recording at {recording.departure}. "
            "Repeat it with the control points, outline and options of the recorded run."
        )


def _serve(
    server: "Simulator | Replay", port: int, pty: bool, exit_with_stdin: bool, on_input: Callable[[str], None] | None
) -> None:
    stop = threading.Event()
    with ExitStack() as stack:
        try:
            link = stack.enter_context(server.serve_pty() if pty else server.serve_tcp(port))
        except OSError as error:
            if pty:
                raise DamsightError(f"Cannot open a pseudo-terminal: {error}. Leave out --pty.") from error
            reason = os.strerror(error.errno) if error.errno else error
            raise DamsightError(f"Cannot listen on port {port}: {reason}. Choose another --port, or 0.") from error
        stack.enter_context(suppress(KeyboardInterrupt))
        stack.enter_context(_terminate_like_ctrl_c())
        print(f"listening on {link}", flush=True)
        if on_input or exit_with_stdin:
            threading.Thread(
                target=_read_input, args=(on_input, stop if exit_with_stdin else None), daemon=True
            ).start()
        while not stop.wait(0.2):  # On Windows a wait without a limit is deaf to Ctrl-C.
            pass


@contextmanager
def _terminate_like_ctrl_c() -> Iterator[None]:
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _read_input(on_input: Callable[[str], None] | None, at_end: threading.Event | None) -> None:
    # Unbuffered: a daemon thread that holds the lock of sys.stdin would crash the interpreter's shutdown.
    with suppress(OSError), open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as stream:
        for line in stream:
            if on_input and line.strip():
                on_input(line.decode(errors="replace"))
    if at_end:
        at_end.set()


def _say(message: str) -> None:
    with suppress(OSError):  # The parent process that was reading may be gone.
        print(message, file=sys.stderr, flush=True)
