"""What mode 4 can be told. Each field is also a flag of `simulate`."""

from enb_scheduler._settings.declaring import RADIO, Settings


class Mode4Settings(Settings):
    keep_probability: float = RADIO(0, "Of mode 4, when its count runs out.", ge=0, le=0.8)
    one_shots: bool = RADIO(False, "Mode 4 sends a packet elsewhere every so often, as in SAE J3161/1.")
    selection_window_ms: float | None = RADIO(
        None, "Mode 4 sends within this time of making a packet. Unset: the period.", ge=20, le=100
    )
