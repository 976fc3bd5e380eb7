"""The `report` section of settings.json: what a recording does not say about itself."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from earplab.validation import Forgiving


def _listed(value: Any) -> Any:
    names = value.split(",") if isinstance(value, str) else value
    return [str(name or "").strip() for name in names] if isinstance(names, list) else names


_Names = Annotated[list[str], BeforeValidator(_listed)]


class ReportSettings(Forgiving):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    mains_hz: float = Field(ge=40, le=70, description="The frequency of the notch")
    channels: _Names = Field(
        description="Names for the stream's channels, in order. Those after the last are left out"
    )
    reference: _Names | None = Field(
        description="A channel, several, average or none; unset is Cz where there is one"
    )
    left: _Names = Field(description="Electrodes in or around the left ear; unset, told by name")
    right: _Names = Field(description="Those of the right ear")
    ignore: _Names = Field(description="Channels to leave out")
    trigger_channel: str | None = Field(
        min_length=1, description="A channel's name, or none; unset, told by its name"
    )
    stream: str | None = Field(
        min_length=1, description="One EEG stream to analyse; unset is all of them"
    )
    unit: Literal["uV", "mV", "V", "nV"] | None = Field(
        description="Of its values; unset, as the stream says or as their size suggests"
    )
    events: dict[str, str] = Field(
        description="For other programs' files: the marker that each event or code stands for"
    )
    paradigm: str | None = Field(
        min_length=1, description="A file with no start marker is then one run of this"
    )

    def without_names(self) -> "ReportSettings":
        """Whatever the recording is, these fit it."""
        empty: dict[str, Any] = {"channels": [], "left": [], "right": [], "ignore": []}
        return self.model_copy(
            update=empty | dict.fromkeys(("reference", "trigger_channel", "stream"))
        )
