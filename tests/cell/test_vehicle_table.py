import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from enb_scheduler._cell.reports import Columns, Numbers, Report
from enb_scheduler._cell.vehicles import CellFullError, VehicleTable
from enb_scheduler._sidelink.pool import Pool

MOST, EXPIRY = 4, 2
NAMES = st.sampled_from("abcdef")
STEPS = st.one_of(
    st.tuples(
        st.sampled_from(["rows", "columns"]), st.lists(NAMES, max_size=5), st.sampled_from([None, "float32", "float64"])
    ),
    st.tuples(st.just("detach"), st.lists(NAMES, max_size=2), st.none()),
    st.tuples(st.just("snapshot"), st.just([]), st.none()),
)


def report(name, serial, precision):
    sinr_db = precision and np.full((2, 3), serial + 0.1, precision)
    return Report(name, [str(serial)], (serial, -serial), sinr_db, serial % 3 or None, None, serial / 2, serial)


def in_columns(reports, precision):
    numbers = [(*each.position_m, each.message_bytes, each.priority, each.arrival_ms) for each in reports]
    return Columns(
        [each.vehicle_id for each in reports],
        [each.clusters for each in reports],
        Numbers(*np.array(numbers, float).reshape(-1, 5).T),
        precision and np.array([each.sinr_db for each in reports], precision).reshape(-1, 2, 3),
        np.array([each.sensed_cycle for each in reports], float),
    )


@given(st.lists(STEPS, min_size=5, max_size=30))
def test_the_table_holds_what_a_plain_dict_would(steps):
    table, serials, snapshots = VehicleTable(Pool(2, 3, 1e6), MOST, EXPIRY), itertools.count(1), 0
    plain, attachments, taken = {}, {}, []
    for action, names, precision in [*steps, ("snapshot", [], None)]:
        if action == "detach":
            for name in names:
                table.detach(name)
                plain.pop(name, None)
        elif action == "snapshot":
            snapshots += 1
            plain = {name: entry for name, entry in plain.items() if snapshots - entry["at"] <= EXPIRY}
            taken.append((table.take_snapshot(), dict(sorted(plain.items()))))
        else:
            names = list(dict.fromkeys(names)) if action == "columns" else names
            reports = [report(name, next(serials), precision) for name in names]
            try:
                table.submit(in_columns(reports, precision) if action == "columns" else reports)
            except CellFullError:
                assert len({*plain, *names}) > MOST
                continue
            for each in reports:
                blank = {"stay": next(serials), "values": np.zeros((2, 3), "float32"), "sensed": np.nan}
                entry = plain.get(each.vehicle_id, blank) | {"report": each, "at": snapshots}
                fresh = {"values": each.sinr_db, "sensed": each.sensed_cycle} if precision else {}
                plain[each.vehicle_id] = entry | fresh
            assert len(table) == len(plain) <= MOST
    for roster, expected in taken:  # Checked last, since a snapshot must not change with the table.
        reports, entries = [entry["report"] for entry in expected.values()], expected.values()
        assert (roster.vehicle_ids, roster.clusters) == (list(expected), [each.clusters for each in reports])
        np.testing.assert_array_equal(roster.numbers, in_columns(reports, None).numbers)
        np.testing.assert_array_equal(roster.sensed_cycle, [entry["sensed"] for entry in entries])
        if expected:
            np.testing.assert_array_equal(roster.sinr_db, np.array([entry["values"] for entry in entries]), strict=True)
        for attachment, entry in zip(roster.attachments.tolist(), entries, strict=True):
            assert attachments.setdefault(attachment, entry["stay"]) == entry["stay"]
    assert len(set(attachments.values())) == len(attachments)
