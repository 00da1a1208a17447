"""Reads recordings block by block through libsndfile. Every failure is an AudioError that names its cause."""

import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Self

import numpy as np
import soundfile

from lungwatch.arrays import Floats
from lungwatch.audio.channels import ChannelPicker, check_format
from lungwatch.audio.formats import AUDIO_SUFFIXES as AUDIO_SUFFIXES
from lungwatch.audio.header_repair import repaired_wav, unbounded_mp3
from lungwatch.errors import AudioError

_BLOCK_SAMPLES = 1 << 17
_UNKNOWN_FRAMES = 1 << 62
_UNRECOGNISED_FORMAT = 1  # libsndfile's error code
_TAG_BYTES = 4096
_FLOAT_HEADROOM = 4.0
_LARGEST_SAMPLE = 2.0**31


class _Decoder(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Stop soundfile from seeking after each read, which garbles MP3 and fails on unfinished FLAC."""
        return False


class AudioFile:
    """An open recording, recognised by its content whatever its name. Use it as a context manager.

    `duration_s` is the header's word until `blocks` has run to its end, and 0 if the header gives none.
    `gain` is what `blocks` multiplies the file's samples by, known from the first block on.
    Error messages leave the path to the caller.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        with ExitStack() as stack:
            self._descriptor = _open_regular_file(path)
            stack.callback(os.close, self._descriptor)
            self._format = ""
            with self._decoder() as decoder:
                self.rate_hz: int = decoder.samplerate
                self.channels: int = decoder.channels
                self._frames: int = decoder.frames if decoder.frames < _UNKNOWN_FRAMES else 0
                self._format = decoder.format
                self._is_float = decoder.subtype in ("FLOAT", "DOUBLE")
            check_format(self.rate_hz, self.channels)
            self.duration_s = self._frames / self.rate_hz
            self.gain = 1.0
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def blocks(self) -> Iterator[Floats]:
        """Yield finite float32 samples of shape (n, channels), full scale 1.0, from the start.

        A file that was cut short is read up to the cut. One that is damaged further up is an error,
        since a verdict on its first part would pass for a verdict on the whole.
        """
        if self._is_float:
            self.gain = self._float_gain()
        for block in self._decode():
            yield block if self.gain == 1.0 else block * np.float32(self.gain)

    def _float_gain(self) -> float:
        """Some programs write floats on an integer scale. Bring those under full scale."""
        peak = max((float(np.abs(block).max()) for block in self._decode()), default=0.0)
        return 1.0 if peak <= _FLOAT_HEADROOM else float(2.0 ** -np.ceil(np.log2(peak) + 1))

    def _decode(self) -> Iterator[Floats]:
        done, failed = 0, False
        with self._decoder() as decoder:
            while not failed:
                block = np.empty((_BLOCK_SAMPLES // self.channels, self.channels), np.float32)
                try:
                    block = decoder.read(out=block)
                except soundfile.LibsndfileError:
                    failed = True
                    block = block[: _frames_read(decoder, done)]
                if not len(block):
                    break
                self._check_samples(block, done)
                done += len(block)
                yield block
        self._check_end(done, failed)
        self.duration_s = done / self.rate_hz

    def _check_end(self, done: int, failed: bool) -> None:
        done_s = done / self.rate_hz
        stopped_early = done < self._frames or (failed and not self._frames)
        if stopped_early and not (done and self._nothing_follows(0) and self._end_is_missing()):
            raise AudioError(f"the file is damaged: only {done_s:.1f} s of it can be decoded")
        if self._format in ("MP3", "OGG") and not self._nothing_follows(_TAG_BYTES):
            raise AudioError(
                f"the stream ends at {done_s:.1f} s but the file goes on; convert it to WAV or FLAC"
            )

    def _nothing_follows(self, slack_bytes: int) -> bool:
        """Whether the decoder used up the file, but for the zeros that a power cut can leave."""
        offset = os.lseek(self._descriptor, 0, os.SEEK_CUR) + slack_bytes
        try:
            while data := os.pread(self._descriptor, 1 << 20, offset):
                if data.strip(b"\0"):
                    return False
                offset += len(data)
        except OSError:
            return False
        return True

    def _end_is_missing(self) -> bool:
        """Whether the last sample that the header promises is absent, as in a file that was cut short."""
        if self._format == "MP3" or not self._frames:  # An MP3 header's length may be an estimate.
            return True
        with self._decoder() as decoder:
            try:
                decoder.seek(self._frames - 1)
                return not len(decoder.read(1))
            except soundfile.LibsndfileError:
                return True

    def _check_samples(self, block: Floats, done: int) -> None:
        sane = np.abs(block) <= _LARGEST_SAMPLE
        if not sane.all():
            frame, channel = np.argwhere(~sane)[0]
            value = block[frame, channel]
            what = "NaN (not a number)" if np.isnan(value) else "infinite or far beyond full scale"
            raise AudioError(f"the sample at {(done + frame) / self.rate_hz:.3f} s is {what}")

    def _decoder(self) -> _Decoder:
        try:
            os.lseek(self._descriptor, 0, os.SEEK_SET)
            view = (unbounded_mp3 if self._format == "MP3" else repaired_wav)(self._descriptor)
            # A copy, since libsndfile closes the descriptor when it fails, even if told not to.
            return _Decoder(view or os.dup(self._descriptor))
        except OSError as error:
            raise AudioError(f"the file cannot be read: {error.strerror}") from error
        except soundfile.LibsndfileError as error:
            raise AudioError(_why_unreadable(os.pread(self._descriptor, 12, 0), error)) from error


def read_mono(path: str | os.PathLike[str]) -> tuple[Floats, int]:
    """A whole recording's live channel, and its rate in Hz. For short files: it is all held in memory."""
    with AudioFile(path) as audio:
        picker = ChannelPicker(audio.rate_hz)
        pieces = [picker.feed(block) for block in audio.blocks()]
        return np.concatenate([*pieces, picker.finish()]), audio.rate_hz


def _open_regular_file(path: str | os.PathLike[str]) -> int:
    try:
        status = os.stat(path)  # noqa: PTH116 (Path would take "" for the current folder)
        if not stat.S_ISREG(status.st_mode):
            kind = "folder" if stat.S_ISDIR(status.st_mode) else "pipe or a device"
            raise AudioError(f"this is a {kind}, not an audio file")
        if not status.st_size:
            raise AudioError("the file is empty")
        return os.open(path, os.O_RDONLY)
    except OSError as error:
        raise AudioError(f"the file cannot be opened: {error.strerror}") from error


def _frames_read(decoder: _Decoder, done: int) -> int:
    """How much of the block a failed read had filled."""
    try:
        return max(0, int(decoder.tell()) - done)
    except soundfile.LibsndfileError:
        return 0


def _why_unreadable(start: bytes, error: soundfile.LibsndfileError) -> str:
    if start[4:8] == b"ftyp" or start.startswith((b"#!AMR", b"\x1aE\xdf\xa3", b"\xff\xf1", b"\xff\xf9")):
        return "M4A, AAC, AMR and WebM audio cannot be read; convert the file to WAV or FLAC"
    if error.code != _UNRECOGNISED_FORMAT and start.startswith((b"RIFF", b"RF64", b"fLaC", b"OggS", b"FORM")):
        return f"the audio header is damaged or unsupported: {error.error_string.strip()}"
    return "not an audio file in a known format (WAV, FLAC, OGG, MP3 or AIFF)"
