import contextlib

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyloom.base.errors import InputError
from skyloom.behavioral.records.read import read_record

VALUES = np.round(np.sin(np.arange(40.0)) * 3, 3)
ROWS = [f"{k / 250:g},{v:g},{-v:g}" for k, v in enumerate(VALUES)]
PLAIN = "\n".join(["time (s),lead_mV,other_mV", *ROWS]) + "\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def read(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "record.csv"
    path.write_bytes(text.encode(encoding))
    return read_record(path, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Patient 7, visit 2\n\n" + PLAIN,
        "# exported\n# " + PLAIN,
        PLAIN.replace("\n", "\n\n,,\n"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", ",\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(" (s)", "_s").replace(",", "   "),
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        "\n".join('"' + line.replace(";", '","') + '"' for line in EUROPEAN.split("\n")[:-1]),
        "\n".join(["'Elapsed time','lead','other'", "'seconds','mV','mV'", *ROWS]),
    ],
)
def test_every_form_reads_the_same(tmp_path, text, encoding):
    record = read(tmp_path, text, encoding, channel="lead")
    assert (record.fs, record.unit, record.length) == (250, "mV", 40)
    assert record.values().tolist() == VALUES.tolist()


@pytest.mark.parametrize("head", ["", "code\n", "My capture\ncode\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column(tmp_path, head, mark):
    record = read(tmp_path, head + "\n".join(f"{v:g}".replace(".", mark) for v in VALUES))
    assert (record.values().tolist(), record.fs, record.unit) == (VALUES.tolist(), None, None)


def test_row_numbers_are_not_a_channel(tmp_path):
    assert read(tmp_path, "".join(f"{k},{k % 7 + 1}\n" for k in range(40))).values()[:3].tolist() == [1, 2, 3]


def test_rounded_times_give_the_round_rate(tmp_path):
    assert read(tmp_path, "t_s,v_V\n" + "".join(f"{k / 360:.3f},1\n" for k in range(3000))).fs == 360


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace(ROWS[20] + "\n", ""), ":22: 'time .s.' has a gap: it goes from 0.076 to 0.084"),
        (PLAIN.replace(ROWS[20], ROWS[19]), ":22: .* does not advance"),
        (PLAIN.replace(ROWS[20], "0.08,NaN,1"), ":22: column 'lead_mV' is NaN"),
        (PLAIN.replace(ROWS[0], "0,,1"), ":2: .* has no value: a gap"),
        (PLAIN.replace(ROWS[20], "0.08,1x,1"), "'1x', not a finite number"),
        (PLAIN.replace(ROWS[20], "0.08,1,5,1"), ":22: 4 columns"),
        ("lead\n1\n2\n1e999\n", "not a finite number"),
        ("lead\n1\n#DIV/0!\n2\n3\n", ":3: .*'#DIV/0!'"),
        (PLAIN.replace(ROWS[0], "about 0,1,1"), ":2: .*'about 0'"),
        ("lead\nx\n", "no rows of numbers"),
        ("\n\n", "empty"),
        ("lead,lead\n5,2\n", "several channels"),
        ("led,other\n5,2\n", "did you mean 'led'"),
        ("lead\n5,25\n7,5\n3,5\n", "one number or two"),
        ("lead\n" + '"1,250"\n980\n' * 4, "may group thousands"),
    ],
)
def test_trouble_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, channel="lead")


@pytest.mark.parametrize("form", ["0:00.{:03}", "{} ms", "2024-02-01T10:00:00.{:03}Z"])
def test_times_written_as_text_give_the_rate_and_show_gaps(tmp_path, form):
    rows = [f"{form.format(4 * k)},{k % 5}\n" for k in range(200)]
    assert read(tmp_path, "".join(rows)).fs == 250
    with pytest.raises(InputError, match="has a gap"):
        read(tmp_path, "".join(rows[:50] + rows[51:]))


def test_a_clock_coarser_than_the_samples_gives_no_rate(tmp_path):
    assert read(tmp_path, "t_s,x\n" + "".join(f"{k // 10},1\n" for k in range(99))).fs is None


def test_nothing_is_guessed(tmp_path):
    with pytest.raises(InputError, match="choose one with --channel"):
        read(tmp_path, PLAIN)
    bare, full = read(tmp_path, "time,x\n0,1\n1,2\n"), read(tmp_path, PLAIN, channel="3")
    for ask, message in (
        (lambda: bare.rate(None), "--fs"),
        (lambda: bare.volts_per_unit(None), "--unit"),
        (lambda: full.rate(256), "sampled at 250 Hz"),
        (lambda: full.volts_per_unit("uV"), "is in mV"),
    ):
        with pytest.raises(InputError, match=message):
            ask()
    assert (bare.rate(5), bare.volts_per_unit("µV"), full.volts_per_unit(None)) == (5, 1e-6, 1e-3)


@given(st.text('0123456789.,;-e"# \t\r\nx', max_size=60))
def test_any_text_is_read_or_refused(tmp_path, text):
    with contextlib.suppress(InputError):
        record = read(tmp_path, text, channel="1")
        assert len(record.values()) == record.length


def write_edf(path, annotated=True):
    bdf = path.suffix == ".bdf"
    kind, whole = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    wave = 100 * np.sin(np.arange(1000) / 9)
    signals = [kind(wave[::2], 50, label="slow"), kind(wave, 100, label="Fp1", physical_dimension="uV")]
    whole(signals, annotations=[edfio.EdfAnnotation(1, None, "blink")] if annotated else None).write(path)
    return wave


@pytest.mark.parametrize(("name", "step"), [("a.edf", 200 / 2**16), ("a.bdf", 200 / 2**24)])
def test_edf_and_bdf_from_another_writer(tmp_path, name, step):
    wave = write_edf(tmp_path / name)
    record = read_record(tmp_path / name, "fp1")
    assert (record.fs, record.unit, record.length) == (100, "uV", 1000)
    assert record.values() == pytest.approx(wave, abs=step)


def test_a_damaged_edf_is_named(tmp_path):
    write_edf(path := tmp_path / "a.edf")
    data = path.read_bytes()
    for damaged, message in (
        (data[:-10], "cut short"),
        (data[:300], "cut short"),
        (b"hello", "does not start as"),
        (data.replace(b"EDF+C", b"EDF+D").replace(b"+4\x14\x14", b"+7\x14\x14"), "a gap .* from 4 s to 7 s"),
    ):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=message):
            read_record(path, "Fp1")


@pytest.mark.shared
def test_real_recordings(shared_data):
    eeg = read_record(path := shared_data / "signals/eeg_fp1_128hz.edf")
    assert eeg.fs == 128
    assert eeg.values() == pytest.approx(edfio.read_edf(path).signals[0].data)
    ecg = read_record(shared_data / "signals/ecg_mitdb100_30s.csv", "MLII")
    assert (ecg.fs, ecg.unit, ecg.length, ecg.values()[0]) == (360, "mV", 10800, -0.145)
