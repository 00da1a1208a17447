import tracemalloc

import numpy as np
import pytest
import soundfile

from lungwatch.audio.simulator import simulate
from lungwatch.cli.main import main
from lungwatch.dsp.separation import METHODS, TUNED

CHEST = simulate(2, sound="fine_crackle").samples
CRACKLES = CHEST - simulate(2).samples


def separate(folder, samples, *flags, rate_hz=8000):
    soundfile.write(folder / "in.wav", samples, rate_hz, "FLOAT")
    return main(["separate", str(folder / "in.wav"), "--out", str(folder / "new" / "parts"), *flags])


def parts(folder, rate_hz=8000):
    paths = sorted((folder / "new" / "parts").iterdir())
    assert [path.name for path in paths] == ["stationary.wav", "transient.wav"]
    assert {(info.samplerate, info.subtype) for info in map(soundfile.info, paths)} == {(rate_hz, "FLOAT")}
    return [soundfile.read(path)[0] for path in paths]


@pytest.mark.parametrize(
    "flags",
    [
        (),
        ("--arithmetic", "fixed"),
        *(("--method", name) for name in METHODS),
        *(("--method", name, "--tuned") for name in TUNED),
    ],
)
def test_the_parts_add_up_and_hold_the_crackles_in_place(tmp_path, flags):
    assert separate(tmp_path, CHEST, *flags) == 0
    stationary, transient = parts(tmp_path)
    np.testing.assert_allclose(stationary + transient, CHEST, rtol=0, atol=1e-7)
    matches = [np.roll(transient, lag) @ CRACKLES for lag in range(-20, 21)]
    assert abs(np.argmax(matches) - 20) <= (1 if "mst" in flags else 0)


def test_stereo_gives_the_live_channel_at_its_rate(tmp_path):
    sound = simulate(3.3, rate_hz=44100, sound="fine_crackle").samples
    assert separate(tmp_path, np.stack([0 * sound, sound], axis=1), rate_hz=44100) == 0
    np.testing.assert_allclose(sum(parts(tmp_path, 44100)), sound, rtol=0, atol=1e-7)


def test_floats_on_an_integer_scale_keep_their_level(tmp_path):
    assert separate(tmp_path, 32768 * CHEST) == 0
    np.testing.assert_allclose(sum(parts(tmp_path)), 32768 * CHEST, rtol=0, atol=1e-2)


@pytest.mark.parametrize("count", [0, 1, 900])
def test_short_silence_gives_silence(tmp_path, capsys, count):
    assert separate(tmp_path, np.zeros(count)) == 0
    assert np.array_equal(parts(tmp_path), np.zeros((2, count)))
    assert "silent" in capsys.readouterr().out


def test_fixed_point_reports_its_saturations(tmp_path, capsys):
    assert separate(tmp_path, CHEST, "--arithmetic", "fixed") == 0
    assert "Saturated samples: 0." in capsys.readouterr().out
    square = np.where(np.arange(8000) // 400 % 2, -1, 32767 / 32768)
    assert separate(tmp_path, square, "--arithmetic", "fixed") == 0
    assert "Saturated samples: 0." not in capsys.readouterr().out
    np.testing.assert_allclose(sum(parts(tmp_path)), square, rtol=0, atol=1e-6)


def test_memory_does_not_grow_with_length(tmp_path):
    peaks = []
    for copies in (40, 200):
        soundfile.write(tmp_path / "long.wav", np.tile(CHEST, copies), 8000)
        tracemalloc.start()
        try:
            assert main(["separate", str(tmp_path / "long.wav"), "--out", str(tmp_path)]) == 0
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_method_with_no_integer_form_is_wrong_usage(tmp_path, capsys):
    assert separate(tmp_path, CHEST, "--method", "mst", "--arithmetic", "fixed") == 2
    assert "mst has no integer form" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_a_bad_file_is_named_and_earlier_results_stay(tmp_path, capsys):
    separate(tmp_path, CHEST)
    before = parts(tmp_path)
    assert separate(tmp_path, np.append(CHEST, np.nan)) == 1
    assert "in.wav: the sample at 2.000 s is NaN" in capsys.readouterr().err
    assert np.array_equal(parts(tmp_path), before)


def test_the_input_is_never_replaced(tmp_path, capsys):
    recording = tmp_path / "transient.wav"
    soundfile.write(recording, CHEST, 8000)
    assert main(["separate", str(recording), "--out", str(tmp_path)]) == 2
    assert "would replace" in capsys.readouterr().err
    assert main(["separate", str(recording), "--out", str(recording)]) == 2
    assert "must be a folder" in capsys.readouterr().err


def test_the_name_of_a_sound_file_is_not_made_a_folder(tmp_path, capsys):
    assert separate(tmp_path, CHEST, "--out", str(tmp_path / "crackles.mp3")) == 2
    assert "must be a folder" in capsys.readouterr().err
    assert not (tmp_path / "crackles.mp3").exists()


def test_only_some_methods_have_a_tuned_setting(tmp_path, capsys):
    assert separate(tmp_path, CHEST, "--tuned") == 2
    assert "--method wpst or mst" in capsys.readouterr().err


def test_a_named_channel_is_the_one_that_is_split(tmp_path):
    assert separate(tmp_path, np.column_stack([CHEST, CRACKLES]), "--channel", "2") == 0
    assert sum(parts(tmp_path)) == pytest.approx(CRACKLES, abs=1e-6)
