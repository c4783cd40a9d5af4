import hashlib

import pytest

from enb_scheduler._cell.sites import Sites
from enb_scheduler._settings.sites_file import read_sites, write_sites
from enb_scheduler.client import Client, Report
from enb_scheduler.testing import embedded_enodeb
from tests.proxy import proxy_to
from tests.support import sites_file

COMPOSED, DECOMPOSED = "caf\u00e9", "cafe\u0301"


def named(folder, *names):
    """The names are TOML, so they may hold its escapes."""
    path = sites_file(folder, [(-500, 0), (500, 0)])
    path.write_text(path.read_text().replace('"s0"', f'"{names[0]}"').replace('"s1"', f'"{names[1]}"'), "utf-8")
    return path


def test_both_forms_of_a_name_give_one_split(tmp_path):
    one, other = (Sites(named(tmp_path, "west", name)) for name in (COMPOSED, DECOMPOSED))
    assert (one.border(DECOMPOSED, 100, 150).ranks == other.border(COMPOSED, 100, 150).ranks).all()
    assert one.digest() == other.digest()


def test_two_forms_of_one_name_are_refused(tmp_path):
    for sites in (
        named(tmp_path, COMPOSED, DECOMPOSED),
        {COMPOSED: "http://a.invalid", DECOMPOSED: "http://b.invalid"},
    ):
        with pytest.raises(ValueError, match=f"the name '{COMPOSED}' is repeated"):
            Client(sites=sites)


def test_a_handover_is_followed_whichever_form_each_party_has(tmp_path, stack, connect):
    path = named(tmp_path, "west", COMPOSED)
    west, east = (stack.enter_context(embedded_enodeb(sites=path, site=name)) for name in ("west", DECOMPOSED))
    proxy = stack.enter_context(proxy_to(west))
    proxy.rewrite = lambda answer: answer | {"handover_to": DECOMPOSED}
    car = connect(proxy.url, sites={"west": proxy.url, DECOMPOSED: east})
    assert car.report(Report("car", position_m=(20, 0))).handover_to == COMPOSED
    car.report(Report("car", position_m=(20, 0)))
    assert (connect(east).status().vehicles, connect(east).config().site) == (1, COMPOSED)


def test_control_characters_keep_their_split_and_are_escaped_in_errors(tmp_path):
    path = named(tmp_path, "west", r"\u001b[2J\u007f")
    sites = Sites(path)
    first_rank = int.from_bytes(hashlib.shake_128(b"\x1b[2J\x7f").digest(8), "little", signed=True)
    assert sites.border("west", 100, 150).ranks[1, 0] == first_rank
    with pytest.raises(ValueError, match=r"choose from west, \\x1b\[2J\\x7f$"):
        sites.border("east", 100, 150)
    write_sites(path, sites.all)
    assert read_sites(path) == sites.all
    path.write_text(path.read_text() + '"\\u001b" = 1\n')
    with pytest.raises(ValueError, match=r"site 2 \\x1b: Extra"):
        read_sites(path)
