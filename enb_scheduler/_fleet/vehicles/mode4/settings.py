"""What mode 4 can be told. Each field is also a flag of `simulate`."""

from pydantic import BaseModel, ConfigDict, Field


class Mode4Settings(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    keep_probability: float = Field(0, ge=0, le=0.8, description="Of mode 4, when its count runs out.")
    one_shots: bool = Field(False, description="Mode 4 sends a packet elsewhere every so often, as in SAE J3161/1.")
    selection_window_ms: float | None = Field(
        None, ge=20, le=100, description="Mode 4 sends within this time of making a packet. Unset: the period."
    )
