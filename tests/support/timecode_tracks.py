"""Turning the timecode track that FFmpeg writes into those that cameras write."""

import struct


def _sample_place(data):
    """Where the last track's first offset is stored. FFmpeg puts the timecode track last."""
    return data.rindex(b"stco") + 12


def slow_track(path, times):
    """Make the track count one label for every `times` frames."""
    data = bytearray(path.read_bytes())
    entry = data.index(b"tmcd", data.rindex(b"stsd")) + 24
    period, labels = struct.unpack_from(">IB", data, entry)
    struct.pack_into(">IB", data, entry, period * times, labels // times)
    (sample,) = struct.unpack_from(">I", data, _sample_place(data))
    struct.pack_into(">I", data, sample, struct.unpack_from(">I", data, sample)[0] // times)
    path.write_bytes(data)


def sony_track(path, code):
    """Make it an `rtmd` track, whose sample has the label's fields from its 14th byte."""
    data = bytearray(path.read_bytes())
    hours, minutes, seconds, frames = (int(code[at : at + 2]) for at in (0, 3, 6, 9))
    for place, kind in (
        (data.index(b"tmcd", data.rindex(b"stsd")), b"rtmd"),
        (data.index(b"tmcd", data.rindex(b"mdhd")), b"meta"),
        (data.index(b"tref"), b"free"),
    ):
        data[place : place + 4] = kind
    struct.pack_into(">I", data, _sample_place(data), len(data) + 8)
    data += struct.pack(">I4s13x5B", 26, b"free", hours, minutes, seconds, ";" in code, frames)
    path.write_bytes(data)
