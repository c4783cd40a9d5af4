"""A program written against a release keeps working. The lists in `released` are never edited."""

from pathlib import Path

from tests.project.public_names import public_names

# It is still 2 s unless given, but the flag must be able to tell that it was given.
UNSET_BY_DEFAULT = {"command emulate --warmup-s = 2", "command simulate --warmup-s = 2"}
# A switch that now takes a number too. Left out, it still means one cell.
WIDENED = {"command demo --cells = False"}


def test_every_released_name_is_still_there():
    lists = (Path(__file__).parent / "released").glob("*.txt")
    released = {line for path in lists for line in path.read_text().splitlines()}
    assert len(released) > 500
    private_arguments = {line for line in released if " takes _" in line}
    assert released - private_arguments - UNSET_BY_DEFAULT - WIDENED - set(public_names()) == set()
