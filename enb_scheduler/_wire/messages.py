"""The answers of the air's routes. They are the client's return types and the OpenAPI schemas."""

from typing import Annotated

from pydantic import Base64Bytes, BaseModel, Field, WithJsonSchema

from enb_scheduler._wire.responses import known_values

PAYLOAD_MEDIA_TYPE = "application/octet-stream"
BASE64 = WithJsonSchema({"type": "string", "format": "byte"})

_MessageId = Annotated[int, Field(description="The message's number, which no other message of this process has.")]
_Cursor = Annotated[int, Field(description="Where this reading ended. Give it as `after` to get only what is new.")]
_Overflowed = Annotated[int, Field(description="How many unread messages were pushed out by newer ones.")]


class Queued(BaseModel):
    """The message waits for its sender's next grant."""

    message_id: _MessageId


class QueuedBatch(BaseModel):
    """Every message of the batch waits for its sender's next grant."""

    message_ids: list[int] = Field(description="The messages' numbers, in the order of the batch.")


class _Sent(BaseModel):
    sender: str = Field(description="The id of the vehicle that sent the message.")
    message_id: _MessageId
    payload: Annotated[Base64Bytes, BASE64] = Field(description="The message's bytes, in base64.")
    sent_s: float = Field(description="When the sender posted the message, on the clock that dates the grants.")


class ReceivedMessage(_Sent):
    """A message that the vehicle decoded."""

    received_s: float = Field(
        description="The end of the subframe that completed the message, on the clock that dates the grants."
    )
    power_dbm: float = Field(description="The power with which the message arrived.")


class Inbox(BaseModel):
    """What a vehicle has received. Reading it removes nothing."""

    cursor: _Cursor
    overflowed: _Overflowed
    messages: list[ReceivedMessage] = Field(description="The received messages, oldest first.")


class Delivery(BaseModel):
    """What became of a message."""

    status: Annotated[str, known_values("queued", "sent", "dropped")] = Field(
        description="queued: the message waits for a grant. sent: it went on the air. dropped: it never will."
    )
    reason: str | None = Field(
        description="Why the message was dropped: paced, unserved, queue_full, too_old, detached or fault. "
        "More may be added. Null unless it was dropped."
    )
    received_by: list[str] = Field(description="The ids of the vehicles that decoded the message.")
    missed_by: dict[str, str] = Field(
        description="For each vehicle within the awareness range that did not decode a sent message, the cause: "
        "half_duplex, wall, noise, co_channel or in_band_emission. More may be added."
    )


class FinishedMessage(Delivery, _Sent):
    """A message that has been sent or dropped, with all of its receptions."""

    received_s: list[float] = Field(description="For each of `received_by`, the end of the subframe that completed it.")
    power_dbm: list[float] = Field(description="For each of `received_by`, the power with which the message arrived.")


class Deliveries(BaseModel):
    """The messages of all vehicles, which together are everyone's inbox."""

    cursor: _Cursor
    overflowed: _Overflowed
    messages: list[FinishedMessage] = Field(description="The messages, in the order of being sent or dropped.")
