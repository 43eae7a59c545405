from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

from daq.readers.logs import read_log
from daq.readers.logs.convert import to_t90_C
from daq.readers.tables import read_table
from daq.report.export import COLUMNS
from thermometry.errors import InputError
from thermometry.its90 import Calibration

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
T_C = [231.92, 230.15, 231.85, 231.91]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log.txt"

    def read(text, **options):
        path.write_text(text, encoding="utf-8")
        return read_log(path, **options)

    return read


def timed(times, header="time;T"):
    return "".join(f"{line}\n" for line in [header, *map("{};{}".format, times.split("|"), T_C)])


@pytest.mark.parametrize(
    ("name", "count", "first", "unit", "span_s"),
    [
        ("tin-cooling.csv", 415, 299.24, "C", 414),
        ("alloy-no-header.txt", 1179, 669, "C", 235.6),
        ("alloy-dated.txt", 1576, 404.312, "C", 316.241),
        ("fluke-1594a-bath.txt", 217, 24.613921, "C", 216),
        ("microk-bath.txt", 26, 0.27835644572, "ratio", 90.776199),
        ("with-comments.lvm", 9, 5.479238, "C", 9.723275),
    ],
)
def test_real_logs_need_no_flags(shared, name, count, first, unit, span_s):
    log = read_log(shared / "real" / name)
    assert (len(log.t_s), log.value[0], log.unit) == (count, first, unit)
    assert log.t_s[-1] == pytest.approx(span_s)


def test_real_files_that_are_no_temperature_logs_name_the_flag(shared):
    with pytest.raises(InputError, match="--column"):
        read_log(shared / "real/decimal-comma.lvm")
    assert read_log(shared / "real/decimal-comma.lvm", column=2).t_s[-1] == pytest.approx(9 * 3.90625e-5)
    with pytest.raises(InputError, match="--time-column"):
        read_log(shared / "real/prt-table.tsv")
    assert len(read_table(shared / "real/prt-table.tsv").rows) == 501


@seeded
@given(
    st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)),  # noqa: DTZ001
    st.sampled_from(["%Y-%m-%dT", "%d.%m.%Y ", "%d/%m/%Y|", "%m/%d/%Y ", "%d-%b-%y|", "%b %d %Y ", ""]),
    st.sampled_from(["%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.250+02:00"]),
    st.sampled_from([",.", ";,", "\t,", "\t.", " ."]),
)
def test_any_spelling_gives_the_same_log_across_midnight(read, day, date, clock, marks):
    start = day.replace(hour=23, minute=58, second=30)
    stamps = [(start + timedelta(minutes=i)).strftime(date + clock) for i in range(4)]
    if marks[0] == " " and " %" in date:
        stamps = [f'"{stamp}"' for stamp in stamps]
    text = "".join(f"{s}|{str(t).replace('.', marks[1])}\n" for s, t in zip(stamps, T_C, strict=True))
    log = read(text.replace("|", marks[0]))
    assert (log.t_s.tolist(), log.t90_C.tolist()) == ([0, 60, 120, 180], T_C)


@pytest.mark.parametrize(
    ("times", "options", "t_s"),
    [
        ("1700000000000|1700000001000|1700000002000", {}, [0, 1, 2]),
        ("45000.5|45000.501|45000.502", {}, [0, 86.4, 172.8]),
        ("0|1|2", {"time_unit": "MIN"}, [0, 60, 120]),
        ("9:00:00|24:00:00|100:00:00", {}, [0, 54000, 327600]),
        ("10:05|10:06|10:07", {"time_unit": "h"}, [0, 60, 120]),
        ("10:00:00|10:00:00|10:00:01|10:00:01", {}, [0, 0.5, 1, 1.5]),
        ("02:59:40|02:59:50|02:00:00|02:00:10", {}, [0, 10, 20, 30]),
        ("2024-10-27T02:59:00+02:00|2024-10-27T02:00:00+01:00", {}, [0, 60]),
        ("01/02/2024 10:00|03/02/2024 10:00", {"date_order": "dmy"}, [0, 172800]),
    ],
)
def test_clocks(read, times, options, t_s):
    assert read(timed(times), **options).t_s == pytest.approx(t_s, abs=1e-5)


def test_a_newest_first_file_is_turned_round_and_says_so(read):
    log = read(timed("00:00:10|00:00:00|23:59:50|23:59:40"))
    assert (log.t_s.tolist(), log.value.tolist()) == ([0, 10, 20, 30], T_C[::-1])
    assert any("newest" in note for note in log.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (timed("01/02/2024 10:00|03/02/2024 10:00"), "--date-order"),
        (timed("10:05|10:06|10:07"), "--time-unit"),
        (timed("0|10|20|5"), "line 5: the time goes back"),
        ("time,T1,T2\n0,20.5,21.5\n1,20.4,21.6\n", "--column"),
        ("time\tT\n0\t1,084\n1\t1,085\n", "--decimal"),
        ("time,x\n0,0.27835644\n1,0.27835645\n", "--unit"),
        ("time,T\n0,231,9\n1,231,8\n", "decimal commas"),
        ("time,channel,T\n0,1,20.5\n1,2,400.5\n", "channel=1, channel=2"),
        ("time,T\n", "no readings"),
    ],
)
def test_doubts_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_every_skipped_line_is_reported(read):
    log = read("time,T\n0,20.51\n1,NaN\n2,\n# door\n3,9.9E37\n4,20.53\n5,20.")
    assert log.value.tolist() == [20.51, 20.53]
    assert [note for note in log.notes if note.startswith("skipped")] == [
        "skipped 1 line of comment (line 5)",
        "skipped 1 line that may be cut short, with no line end (line 8)",
        "skipped 2 lines without a number for T (first at line 3)",
        "skipped 1 line with an overload marker (line 6)",
    ]


@seeded
@given(st.integers(40, 100))
def test_a_file_cut_anywhere_gives_no_wrong_number(read, length):
    text = "time,T\n" + "".join(f"{i},{2.31928 + i / 1000:.5f}E+02\n" for i in range(9))
    log = read(text[:length])
    assert log.value == pytest.approx(231.928 + log.t_s / 10)


@seeded
@given(st.lists(st.sampled_from([*'0159,;\t\n\n .:-"#eT', "12:00:00", "1/2/24", "2.5", "time"]), max_size=40))
def test_any_text_gives_a_sound_log_or_a_message(read, pieces):
    try:
        log = read("".join(pieces))
    except InputError as error:
        assert "log.txt" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(log.value).all()
        assert (np.diff(log.t_s) >= 0).all()


@pytest.mark.parametrize(
    ("text", "t90_C"),
    [
        ("Time (min) Temp (°F)\n0 212\n1 32\n", [100, 0]),
        ("Time,Cell\nmin,K\n0,373.15\n1,273.15\n", [100, 0]),
        ("Run 4\n# t_min;furnace_C;cell_C\n0;99;100\n1;98;0\n", [100, 0]),
    ],
)
def test_units_come_from_the_header(read, text, t90_C):
    log = read(text)
    assert (log.t_s.tolist(), log.t90_C.tolist()) == ([0, 60], pytest.approx(t90_C))


def test_ratios_are_converted_once_the_resistances_are_known(read):
    text = "time,ratio\n0,0.6422293\n1,0.6422293\n"
    assert read(text).t90_C is None
    log = read(text, r_tpw_ohm=25, resistor_ohm=100)
    assert log.t90_C == pytest.approx([419.527] * 2, abs=1e-4)
    assert any("no deviation coefficients" in note for note in log.notes)


def test_long_logs_are_converted_within_a_microkelvin():
    sprt = Calibration(25.5, a=-2e-4, b=1e-5)
    r_ohm = np.random.default_rng(1).uniform(5.6, 109, 50_000)
    t90_C = to_t90_C(r_ohm, "ohm", sprt, None, None, [])
    assert t90_C[:500] == pytest.approx([sprt.t90_C(r) for r in r_ohm[:500]], abs=1e-6, rel=0)


def test_an_exported_session_needs_no_flags(read):
    rows = [
        f"{i},2024-03-01T10:00:0{i}.000Z,{i}.0,0.47,balanced,{mA},47.3,{t},{state},230.5,230.4,hold,cell,A\n"
        for i, (mA, t, state) in enumerate([(1, 231.9, "ok"), (1.414, 231.8, "settling"), (1, 231.7, "ok")])
    ]
    log = read(",".join(COLUMNS) + "\n" + "".join(rows))
    assert (log.column, log.usable.tolist()) == ("t90_C", [True, False, True])
    assert (log.current_mA.tolist(), log.furnace_C.tolist()) == ([1, 1.414, 1], [230.5] * 3)


def test_a_workbook_with_date_and_time_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Temperature"])
    for minute, t_C in enumerate(T_C):
        moment = datetime(2024, 3, 1, 23, 58, tzinfo=UTC) + timedelta(minutes=minute)
        book.active.append([moment.date(), moment.time(), t_C])
    book.save(tmp_path / "log.xlsx")
    log = read_log(tmp_path / "log.xlsx")
    assert (log.t_s.tolist(), log.t90_C.tolist()) == ([0, 60, 120, 180], T_C)


def test_labview_segments_are_placed_by_their_start_times(read):
    segment = "Channels\t1\nDate\t2024/03/01\nTime\t10:0{}:00,5\nY_Unit_Label\tDeg C\nX0\t0\nDelta_X\t2,0\n"
    segment += "***End_of_Header***\nX_Value\tCell\tComment\n\t231,928\n\t231,927\n\n"
    log = read("LabVIEW Measurement\t\nDecimal_Separator\t,\n" + segment.format(0) + segment.format(1))
    assert (log.t_s.tolist(), log.t90_C.tolist()) == ([0, 2, 60, 62], [231.928, 231.927] * 2)


def test_one_channel_of_a_scanner_can_be_picked(read):
    log = read("time,channel,T\n0,1,20.5\n1,2,400.5\n2,1,20.6\n3,2,400.6\n", column="channel=2")
    assert (log.t_s.tolist(), log.value.tolist()) == ([0, 2], [400.5, 400.6])


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "%a %b %d %H:%M:%S %Y",
            "%a %b %d %H:%M:%S CET %Y",
            "%A, %B %d, %Y %I:%M:%S %p",
            "%a, %d %b %Y %H:%M:%S",
        ),
        *(
            "%d %B %Y %H:%M:%S",
            "%B %d, %Y at %H:%M:%S",
            "%b %d %H:%M:%S",
            "%a %d/%m/%Y %H:%M:%S",
            "%H:%M:%S %d.%m.%Y",
        ),
        *("%d/%m/%Y-%H:%M:%S", "%Y-%m-%d_%H-%M-%S", "%Y%m%d%H%M%S", "%Y%m%d-%H%M%S", "%d.%m.%Y %H.%M.%S"),
        *(
            "Freitag, %d. März %Y %H:%M:%S",
            "%d de marzo de %Y %H:%M:%S",
            "%m/%d/%Y %H:%M:%S:237",
            "%b-%d-%Y %H:%M:%S",
        ),
    ],
)
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_dates_are_read_with_names_and_in_any_usual_order(read, spelling, separator):
    start = datetime(2025, 3, 14, 23, 58, 30, tzinfo=UTC)
    stamps = [(start + timedelta(minutes=i)).strftime(spelling) for i in range(4)]
    log = read(
        "time;T (C)\n".replace(";", separator) + "".join(map(f"{{}}{separator}{{}}\n".format, stamps, T_C))
    )
    assert (log.t_s.tolist(), log.t90_C.tolist()) == ([0, 60, 120, 180], T_C)


@pytest.mark.parametrize(
    "heading",
    [
        *(
            "Temp, °F (LGR S/N: 111)",
            "°F cell",
            "Cell deg F avg",
            "Fahrenheit of the cell",
            "T in F of cell A",
        ),
        *("Cell (probe 2, F)", "Cell <F>", "Temp_F_Avg", "cell/F", "Cell [degF] mean", "Temp ℉"),
    ],
)
def test_a_unit_may_stand_anywhere_in_a_heading(read, heading):
    log = read(f"Minutes since start;{heading}\n0;212\n1;32\n")
    assert (log.t_s.tolist(), log.t90_C.tolist()) == ([0, 60], [100, 0])


def test_a_unit_that_is_not_known_is_not_said_to_be_missing(read):
    notes = " ".join(read("time (jiffies),T (°De)\n0,21\n1,22\n").notes)
    assert "names no unit" not in notes
    assert notes.count("known here") == 2


@pytest.mark.parametrize("suffix", ["° F", " °F", " deg F", "F", " degrees Fahrenheit"])
def test_a_unit_may_follow_each_value(read, suffix):
    assert read(f"time,x\n0 s,212.0{suffix}\n9 s,32.0{suffix}\n").t90_C.tolist() == [100, 0]


@pytest.mark.parametrize("between", [" ", ","])
def test_a_unit_that_changes_on_the_way_is_refused(read, between):
    with pytest.raises(InputError, match="split the file"):
        read(
            "".join(
                f"{i},{value}{between}{unit}\n"
                for i, (value, unit) in enumerate([(20.1, "C")] * 3 + [(68.2, "F")])
            )
        )


@pytest.mark.parametrize(
    "top",
    [
        "channel,range,gain\n101,100,1\n102,100,1\n103,10,1\n\nscan,time (min),T (K)\n",
        "Serial,4711,x\n7,2025-01-01,due\nscan,time,T\n,min,K\n,,Avg\n",
        "scan,time,T\nRN,minutes,Kelvin\n",
        "scan,Elapsed,Cell\nnumber,time (min),temperature (K)\n",
        "gain,offset (s),limit (C)\n1,0,50\n---,---,---\nscan,time (min),T (K)\n---,---,---\n",
    ],
)
def test_the_table_is_found_below_titles_that_hold_tables(read, top):
    log = read(top + "".join(f"{i + 1},{i},{273.15 + i:.2f}\n" for i in range(12)))
    assert (log.t_s.tolist(), log.t90_C) == ([60 * i for i in range(12)], pytest.approx(range(12)))


def test_a_line_of_text_among_the_first_readings_does_not_cost_them(read):
    rows = [f"{i},{20 + i}.5\n" for i in range(30)]
    assert len(read("time,T\n" + "".join([*rows[:3], "door,opened\n", *rows[3:]])).t_s) == 30


@pytest.mark.parametrize(
    ("times", "t_s"),
    [
        ("59:00.0|59:30.0|00:00.0|00:30.0", [0, 30, 60, 90]),
        ("12:59:00|12:59:30|1:00:00|1:00:30", [0, 30, 60, 90]),
    ],
)
def test_a_clock_that_shows_part_of_the_time_wraps_round(read, times, t_s):
    assert read(timed(times)).t_s.tolist() == t_s


@pytest.mark.parametrize(
    ("shift_s", "slope", "jumps"),
    [
        (3600, 0, True),
        (86_400, 0, True),
        (-7000, 0, True),
        (4e7, 0, True),
        (1000, 1e-3, True),
        (1000, 0, False),
    ],
)
def test_a_clock_that_jumps_is_told_from_a_pause_and_both_are_named(read, shift_s, slope, jumps):
    start, noise = datetime(2025, 3, 14, tzinfo=UTC), np.random.default_rng(1).normal(0, 1e-3, 400)
    stamps = [start + timedelta(seconds=30 * i + shift_s * (i >= 100)) for i in range(400)]
    log = read("".join(f"{at:%F %T},{20 + slope * 30 * i + noise[i]:.4f}\n" for i, at in enumerate(stamps)))
    assert (log.jumps_s, log.t_s[100]) == (((3000,), 3000) if jumps else ((), 4000))
    assert sum(note.startswith("line 101:") for note in log.notes) == 1


def tdms(path, *segments):
    with TdmsWriter(path) as writer:
        for segment in segments:
            writer.write_segment([ChannelObject(*channel) for channel in segment])
    return path


def test_a_tdms_waveform_is_joined_across_groups_and_read_as_far_as_it_goes(tmp_path):
    def wave(minute):
        began = np.datetime64(f"2025-03-14T09:0{minute}:00")
        return {"wf_increment": 10.0, "wf_start_offset": 0.0, "wf_start_time": began, "unit_string": "Deg C"}

    groups = [[(f"run {n}", "Dev1/ai0", np.array(T_C, np.float32), wave(n))] for n in (0, 1)]
    log = read_log(path := tdms(tmp_path / "a.tdms", *groups))
    assert (log.t_s.tolist(), log.t90_C.tolist()) == ([0, 10, 20, 30, 60, 70, 80, 90], T_C * 2)
    path.write_bytes(path.read_bytes()[:-6])
    assert read_log(path).t90_C.tolist() == T_C + T_C[:2]
    assert any("cut short" in note for note in read_log(path).notes)
    path.write_bytes(b"TDSm" + bytes(range(200)))
    with pytest.raises(InputError, match=r"a\.tdms"):
        read_log(path)


@pytest.mark.parametrize(
    "time", [np.datetime64("2025-03-14") + np.arange(4) * np.timedelta64(5, "s"), np.arange(4) * 5.0]
)
def test_a_tdms_file_may_have_a_channel_of_times(tmp_path, time):
    channels = [
        ("Untitled", "Time", time),
        ("Untitled", "Cell", np.array(T_C) + 273.15, {"unit_string": "K"}),
    ]
    log = read_log(tdms(tmp_path / "a.tdms", [*channels, ("Untitled", "Furnace", np.full(4, 230.0))]))
    assert (log.t_s.tolist(), log.t90_C, log.furnace_C[0]) == ([0, 5, 10, 15], pytest.approx(T_C), 230)


@pytest.mark.parametrize("row", ["{n},{stamp},{t},", "{t},{stamp},{n}", "{stamp},,{t}"])
def test_blanks_inside_cells_do_not_outvote_the_commas_between_them(read, row):
    lines = [row.format(n=n, stamp=f"03/14/2025 09:00:0{n}:237", t=t) for n, t in enumerate(T_C)]
    log = read("\n".join([row.format(n="Sweep #", stamp="Time", t="Chan 101 (C)"), *lines, ""]))
    assert (log.t_s.tolist(), log.t90_C.tolist()) == ([0, 1, 2, 3], T_C)


@pytest.mark.parametrize("separator", [",", ";"])
def test_time_stamps_beside_an_empty_column_are_no_readings(freezepoint, tmp_path, separator):
    rows = "".join(f"2026-03-01 10:{minute:02}:00{separator}\n" for minute in range(40))
    (tmp_path / "log.csv").write_text(f"Time{separator}Temperature (C)\n{rows}")
    assert freezepoint("analyse", "log.csv")[::2] == (2, "freezepoint: log.csv: holds no readings\n")
