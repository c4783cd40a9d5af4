"""The file that several cells and their clients have in common, and the names in it."""

import json
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from enb_scheduler._support.errors import InputError
from enb_scheduler._support.text import printable

_WEB_ADDRESS = r"^https?://[^\s/?#@]+(/[^\s?#]*)?$"


def normal_name(name: str) -> str:
    """Unicode NFC, since an editor and a shell may spell one accented letter in two ways."""
    return unicodedata.normalize("NFC", name)


SiteName = Annotated[str, AfterValidator(normal_name)]


class Site(BaseModel):
    """One eNodeB of several."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    # The limits stand first, so that they count the name as written: NFC may lengthen it.
    name: Annotated[str, Field(min_length=1, max_length=128), AfterValidator(normal_name)]
    url: str = Field(pattern=_WEB_ADDRESS)
    x_m: float = Field(ge=-1e10, le=1e10)
    y_m: float = Field(ge=-1e10, le=1e10)
    page_url: str | None = Field(None, pattern=_WEB_ADDRESS, description="For a browser, if it cannot reach `url`.")


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid")

    site: list[Site] = Field(min_length=1)


def read_sites(path: Path) -> list[Site]:
    """Raises ValueError with the cause."""
    try:
        sites = _File.model_validate(tomllib.loads(_decode(path.read_bytes()))).site
    except ValidationError as error:
        first = error.errors()[0]
        where = " ".join(str(part + 1) if isinstance(part, int) else printable(part) for part in first["loc"])
        raise InputError(f"{path}: {where}: {first['msg']}") from None
    except (ValueError, OSError) as error:
        raise InputError(f"{path} cannot be read as TOML in UTF-8: {error}") from None
    require_distinct((site.name for site in sites), f"{path}: the name")
    require_distinct((site.url.rstrip("/") for site in sites), f"{path}: the url")
    return sites


def require_distinct(values: Iterable[str], subject: str) -> None:
    for value, count in Counter(values).most_common(1):
        if count > 1:
            raise InputError(f"{subject} {value!r} is repeated")


def write_sites(path: Path, sites: Sequence[Site]) -> None:
    tables = (
        "[[site]]\n"
        + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in site if value is not None)
        for site in sites
    )
    text = "\n".join(tables).replace("\x7f", r"\u007f")  # JSON leaves it bare; TOML may not.
    path.write_text(text, encoding="utf-8")


def _decode(raw: bytes) -> str:
    return raw.decode(json.detect_encoding(raw)).replace("\r\n", "\n").replace("\r", "\n")
