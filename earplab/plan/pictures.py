"""Defines pictures. Sizes and positions are in screen heights from the centre, with y up."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator

from earplab.errors import BadInput
from earplab.plan.fonts import needs_lettering
from earplab.plan.parameters import File
from earplab.sound.source import positive
from earplab.sound.video import probe_video

PAGE_TURNS = {"space": 1, "right": 1, "left": -1}


def rgb(color: str) -> tuple[int, ...]:
    import PIL.ImageColor

    try:
        return PIL.ImageColor.getrgb(color)[:3]
    except (ValueError, TypeError):
        raise BadInput(f"{color!r} is no colour. Use a name such as red, or #rrggbb.") from None


def _checked_color(color: str) -> str:
    rgb(color)
    return color


Color = Annotated[str, AfterValidator(_checked_color)]
"""A CSS colour name, or `#rrggbb`."""


@dataclass(frozen=True)
class Picture:
    """This is the base class of all pictures. `background` colours the rest of the screen."""

    _: KW_ONLY
    background: str = "black"

    def __post_init__(self) -> None:
        rgb(self.background)

    def _parts(self) -> tuple["Picture", ...]:
        """Return this picture and all the pictures that it contains."""
        return (self,)


@dataclass(frozen=True)
class Blank(Picture):
    """Shows only the background."""


@dataclass(frozen=True)
class Shape(Picture):
    color: str = "white"
    _: KW_ONLY
    size: float = 0.3
    x: float = 0.0
    y: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        rgb(self.color)
        positive(self.size, "a picture's size")


@dataclass(frozen=True)
class Circle(Shape):
    """Shows a disc whose diameter is `size`."""


@dataclass(frozen=True)
class Square(Shape):
    """Shows a square whose side is `size`."""


@dataclass(frozen=True)
class Cross(Shape):
    """Shows a fixation cross."""

    _: KW_ONLY
    size: float = 0.08


@dataclass(frozen=True)
class Text(Picture):
    """Shows text centred on `x` and `y`, with letters `size` high, wrapped and shrunk to fit."""

    text: str
    _: KW_ONLY
    color: str = "white"
    size: float = 0.05
    x: float = 0.0
    y: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "text", str(self.text))
        needs_lettering(self.text)
        rgb(self.color)
        positive(self.size, "a text's size")


@dataclass(frozen=True)
class Pages(Picture):
    """Shows a long text in pages. SPACE or the right arrow goes forward, the left arrow back."""

    text: str

    def __post_init__(self) -> None:
        super().__post_init__()
        needs_lettering(self.text)


@dataclass(frozen=True)
class Pattern(Picture):
    _: KW_ONLY
    inverted: bool = False


@dataclass(frozen=True)
class Checkerboard(Pattern):
    """Fills the screen with black and white squares, `rows` of them from top to bottom."""

    rows: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(self.rows, "the number of rows")


@dataclass(frozen=True)
class Dartboard(Pattern):
    """Shows a radial checkerboard as tall as the screen."""

    rings: int = 8
    sectors: int = 24

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rings < 1 or self.sectors < 2 or self.sectors % 2:
            raise BadInput("a dartboard needs a ring or more, and an even number of sectors")


@dataclass(frozen=True)
class Image(Picture):
    """Shows an image file, `size` high unless the screen is too narrow for that."""

    path: Path
    _: KW_ONLY
    size: float = 1.0
    x: float = 0.0
    y: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(self.size, "a picture's size")
        import PIL.Image

        try:
            with PIL.Image.open(self.path) as image:
                image.load()
        except (OSError, ValueError, PIL.Image.DecompressionBombError) as error:
            raise BadInput(f"{self.path}: cannot be read as an image ({error})") from None


@dataclass(frozen=True)
class Video(Picture):
    """Shows a video, fitted to the screen. Use `video_sound(path)` for its sound."""

    path: Path
    _: KW_ONLY
    loop: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(self.duration_s, "a video's duration")

    @property
    def duration_s(self) -> float:
        """Return the video's length in seconds, without looping."""
        return probe_video(Path(self.path)).duration_s


@dataclass(frozen=True)
class CalmAnimation(Picture):
    """Shows soft, slowly drifting lights, with no edge, onset or flicker to evoke a response."""


@dataclass(frozen=True)
class Drawing(Picture):
    """Shows a picture that the plugin draws itself with PsychoPy.

    The stage calls `make(window)` before the picture is needed; dry runs never call it. It returns
    `draw(time_s)`, which is called for each frame. `time_s` is when that frame will be seen,
    counted from the picture's onset. `draw` must not flip the window. If it returns a text, that
    is sent as a marker with the time of the flip.
    """

    make: Callable[[Any], Callable[[float], str | None]]


@dataclass(frozen=True)
class Layers(Picture):
    """Shows several pictures at once, with the first at the bottom."""

    pictures: tuple[Picture, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "pictures", tuple(self.pictures))

    def _parts(self) -> tuple[Picture, ...]:
        return (self, *(part for picture in self.pictures for part in picture._parts()))


@dataclass(frozen=True)
class Flicker(Picture):
    """Turns a picture on and off `hz` times a second, or reverses it that often.

    A frequency that does not divide the refresh rate is kept on average, with cycles of unequal
    length. With `whole_frames`, all cycles are equal and the frequency is the nearest possible.
    """

    picture: Picture
    hz: float
    _: KW_ONLY
    reversal: bool = False
    whole_frames: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(self.hz, "a flicker frequency")
        if self.reversal and not isinstance(self.picture, Pattern):
            raise BadInput("only a Checkerboard or a Dartboard can reverse")

    def _phases(self) -> tuple[Picture, Picture]:
        if self.reversal and isinstance(self.picture, Pattern):
            return self.picture, replace(self.picture, inverted=not self.picture.inverted)
        return self.picture, Blank()

    def _parts(self) -> tuple[Picture, ...]:
        return (self, *(part for phase in self._phases() for part in phase._parts()))


Background = Literal["animation", "cross"] | File
"""A parameter for what keeps the participant awake; see `background_picture`."""


def background_picture(choice: str | Path) -> Picture:
    """Return the calm animation, the cross, or a video file that loops without its sound."""
    if choice == "animation":
        return CalmAnimation()
    return Cross() if choice == "cross" else Video(Path(choice), loop=True)
