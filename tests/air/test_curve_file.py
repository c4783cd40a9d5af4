import pytest

from enb_scheduler._air.curve_file import read_curve
from tests.support import simulate


@pytest.mark.parametrize(
    "content",
    [
        b"-1.5 1\n2 0.25\n4 1e-2\n",
        b"sinr_db,bler\r\n4,0.01\r\n2,0.25\r\n-1.5,1\r\n,\r\n",
        b"My curve\n\nSINR (dB);BLER\n-1,5;1\n2;0,25\n4;0,01",
        b"sinr_db,bler,blocks_sent\n-1.5,1,500\n2,0.25,500\n4,0.01,\n",
        b",blocks per run,BLER (%),SNR,channel,note\n0,9,100,-1.5,ETU,a\n1,9,25,2,ETU,b\n2,9,1,4,ETU,c\n",
        b"-1,5 1\n2 0,25\n4 0,01",
        b"# measured\nBLER [%], SNR\n100, -1.5\n25, 2\n1, 4\n",
        '"SINR"\t"PER"\n\u22121.5\t100%\n2\t25 %\n4\t1%\n'.encode("utf-16"),
    ],
)
def test_as_people_save_it(tmp_path, content):
    (tmp_path / "curve").write_bytes(content)
    assert read_curve(tmp_path / "curve") == ((-1.5, 2, 4), (1, 0.25, 0.01))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1\n2 x\n", "line 2: the error rate is 'x'"),
        ("0 x\n2 0.5\n4 0\n", "line 1: the error rate is 'x'"),
        ("0 1\n2 nan\n", "line 2: the error rate is 'nan'"),
        ("0 1\n2 0.5 7\n", "line 2: expected two values"),
        ("sinr,bler_a,bler_b\n0,1,1\n2,0,0\n", "line 1: .*name just one sinr_db and one bler"),
        ("sinr,bler,n\n0,1,9\n2,0,5,9\n", "line 3: 4 values for 3 columns"),
        ("0 100\n2 50\n", "line 1: the error rate is 100"),
        ("0 0.1\n2 0.9\n", "line 2: the error rate rises"),
        ("0 1\n2 0.5\n2 0.4\n", "line 2: a second error rate"),
        ("SINR (linear),BLER\n1,1\n2,0\n", "line 1: the SINR must be in dB"),
        ("0 1\n", "two rows or more"),
        ("", "two rows or more"),
    ],
)
def test_a_bad_curve_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "curve").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_curve(tmp_path / "curve")


def test_it_holds_for_every_mcs_as_it_stands(tmp_path):
    (tmp_path / "curve").write_text("-100 0.3\n100 0.3\n")
    road = {"scenario": "freeway", "vehicles": 60, "duration_s": 2, "message_bytes": 190, "mcs": 11}
    assert simulate("ordered", **road, error_curve=tmp_path / "curve")["loss_noise_ratio"] == pytest.approx(
        0.3, abs=0.02
    )
