"""Reads the properties, frames and sound of video files with FFmpeg."""

import os
import re
import subprocess
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from earplab.errors import BadInput
from earplab.sound.source import CHUNK_FRAMES, Samples, Sound
from earplab.sound.synthesis import resampled


@dataclass(frozen=True)
class VideoInfo:
    duration_s: float
    fps: float
    width_px: int
    height_px: int
    sound_rate_hz: int | None


def probe_video(path: Path) -> VideoInfo:
    if not path.is_file():
        raise BadInput(f"{path}: no such video file")
    return _probe(path, path.stat().st_mtime_ns)


def _ffmpeg(path: Path, *before_input: str) -> list[str]:
    import imageio_ffmpeg

    # The protocol keeps a file's name from being read as an option or an address.
    source = ["-protocol_whitelist", "file", "-i", f"file:{path.absolute()}"]
    return [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-hide_banner", *before_input, *source]


@lru_cache(maxsize=32)
def _probe(path: Path, _modified_ns: int) -> VideoInfo:
    # Decoding a frame gives the size after rotation; copying every packet finds a cut-off file.
    first_frame = ["-map", "0:v:0", "-frames:v", "1", "-vf", "scale=iw*sar:ih", "-f", "null", "-"]
    every_packet = ["-map", "0:v:0", "-map", "0:a:0?", "-c", "copy", "-f", "null", "-"]
    log, walk = (
        subprocess.run([*_ffmpeg(path), *output], capture_output=True).stderr.decode("latin-1")
        for output in (first_frame, ["-v", "error", *every_packet])
    )
    given, _, decoded = log.partition("\nOutput #0")
    duration = re.search(r"^  Duration: (\d+):(\d+):([\d.]+)", given, re.MULTILINE)
    picture = re.search(r"Video: .*?, (\d+)x(\d+).*?, ([\d.]+) fps", decoded)
    if not duration or not picture:
        raise BadInput(f"{path}: cannot be read as a video")
    if re.search(r"partial file|ended prematurely|Invalid data|corrupt", walk):
        raise BadInput(f"{path}: the video is cut off or damaged. Copy or export it again.")
    hours, minutes, seconds = map(float, duration.groups())
    sound = re.search(r"Stream #.*Audio: .*?, (\d+) Hz", given)
    return VideoInfo(
        duration_s=3600 * hours + 60 * minutes + seconds,
        fps=float(picture[3]),
        width_px=int(picture[1]),
        height_px=int(picture[2]),
        sound_rate_hz=int(sound[1]) if sound else None,
    )


def _decoded(command: list[str], piece_bytes: int) -> Generator[bytes, None, None]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        try:
            while piece := process.stdout.read(piece_bytes):
                yield piece
        finally:
            process.kill()


def video_frames(path: Path, size_px: tuple[int, int], loop: bool) -> Generator[bytes, None, None]:
    """Yield RGBA frames, bottom row first, evenly spaced at the video's `fps` from time zero."""
    filters = f"fps={probe_video(path).fps}:start_time=0,scale={size_px[0]}:{size_px[1]},vflip"
    output = ["-map", "0:v:0", "-vf", filters, "-pix_fmt", "rgba", "-f", "rawvideo", "-"]
    repeat = ["-stream_loop", "-1"] if loop else []
    return _decoded([*_ffmpeg(path, *repeat), *output], 4 * size_px[0] * size_px[1])


def video_sound(path: str | os.PathLike[str]) -> Sound | None:
    """Return a video's sound in stereo, with the same length and timing; None if it has none."""
    info = probe_video(Path(path))
    if info.sound_rate_hz is None:
        return None
    return _Track(Path(path), info.duration_s, info.sound_rate_hz, Path(path).stat().st_mtime_ns)


@dataclass(frozen=True)
class _Track(Sound):
    path: Path
    length_s: float
    rate_hz: int
    modified_ns: int  # so that an edited file is measured again

    @property
    def duration_s(self) -> float:
        return self.length_s

    @property
    def channels(self) -> int:
        return 2

    def _is_users_file(self) -> bool:
        return True

    def _name(self) -> str:
        return f"the sound of {self.path}"

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        # Silence fills in where the track starts after the picture, or has a gap.
        align = "aresample=async=1:first_pts=0:min_hard_comp=0.01"
        output = ["-map", "0:a:0", "-af", align, "-ac", "2", "-f", "f32le", "-"]
        raw = _decoded([*_ffmpeg(self.path), *output], 8 * CHUNK_FRAMES)
        pieces = (np.frombuffer(piece, np.float32).reshape(-1, 2) for piece in raw)
        return resampled(pieces, self.rate_hz, rate_hz, 2)
