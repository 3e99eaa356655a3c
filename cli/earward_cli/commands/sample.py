"""`earward sample`"""

import shlex
from pathlib import Path

import click


@click.command(epilog="Example: earward sample talk.wav && earward listen talk.wav")
@click.argument("path", metavar="[FILE|DIR]", required=False, type=click.Path(path_type=Path))
@click.option(
    "--home",
    is_flag=True,
    help="Write a folder of recordings from a small home, to try places and analyze on.",
)
@click.option(
    "--voice", is_flag=True, help="Write a folder with a talker under a television, before and after --voice."
)
@click.option("--force", is_flag=True, help="Replace files of those names.")
def command(path: Path | None, home: bool, voice: bool, force: bool) -> None:
    """Write a short recording to try Earward on.

    It is talk.wav, or the folder home or voice, unless you name another.
    """
    if home and voice:
        raise click.UsageError("Give either --home or --voice.")
    if home:
        _write_home(path or Path("home"), force)
    elif voice:
        _write_voice(path or Path("voice"), force)
    else:
        _write_talk(path or Path("talk.wav"), force)


def _write_talk(path: Path, force: bool) -> None:
    from earward.audio.sample import ANGLES_DEG, write_sample

    write_sample(path, force)
    click.echo(
        f"{path}: synthetic voices at {' and then '.join(map(str, ANGLES_DEG))} degrees, in a simulated room."
    )


def _write_home(folder: Path, force: bool) -> None:
    from earward_train.homes.example import EVENING, MEETING, TAUGHT, WITH_TELEVISION, write_home

    write_home(folder, force)
    here = shlex.quote(str(folder))
    click.echo(
        f"{folder}: synthetic voices in a simulated living room. The sofa and the door have the same angle.\n"
        f"  {', '.join(f'{name}.wav' for name in TAUGHT)}: a take from each place\n"
        f"  evening.wav: talk from {', '.join(EVENING)}\n"
        f"  film.wav: the television, and over it {', '.join(WITH_TELEVISION)}\n"
        f"  meeting.wav: a conversation between {', '.join(MEETING)}\n"
        "Try:\n"
        f"  for name in {' '.join(TAUGHT)}; do earward places teach $name {here}/$name.wav --state {here}/state; done\n"
        f"  earward listen {here}/evening.wav --state {here}/state | grep place\n"
        f"  earward listen {here}/film.wav --state {here}/state --ignore tv | grep place\n"
        f"  earward analyze {here}/meeting.wav --state {here}/state -o {here}/named"
    )


def _write_voice(folder: Path, force: bool) -> None:
    from earward_train.homes.example import TELEVISION_SECTOR_DEG, write_voice

    write_voice(folder, force)
    here = shlex.quote(str(folder))
    sector = ":".join(map(str, TELEVISION_SECTOR_DEG))
    click.echo(
        f"{folder}: synthetic voices in a simulated living room. A television plays, and after 7 s someone talks.\n"
        "  room.wav: both microphones\n"
        "  before.wav: one of them\n"
        f"  after.wav: the voice, as from earward listen {here}/room.wav --ignore {sector} --voice FILE\n"
        f"Play them, as with: aplay {here}/before.wav {here}/after.wav"
    )
