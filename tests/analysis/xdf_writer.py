"""Writes XDF files from the format's specification."""

import struct

import numpy as np

BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def _count(number):
    return struct.pack("<BI", 4, number)


def _chunk(tag, content):
    return _count(len(content) + 2) + struct.pack("<H", tag) + content


def stream(name, times_s, values, rate_hz=0, labels=(), kind="EEG", offset_s=0):
    """`values` is a list of texts, or an array. Its clock is `offset_s` behind the recorder's."""
    text = isinstance(values[0], str)
    rows = values if text else np.asarray(values, "<f4").reshape(len(times_s), -1)
    channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    header = (
        f"<info><name>{name}</name><type>{kind if rate_hz else 'Markers'}</type>"
        f"<channel_count>{1 if text else rows.shape[1]}</channel_count>"
        f"<nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_format>{'string' if text else 'float32'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    samples = [
        struct.pack("<Bd", 8, time_s - offset_s)
        + (_count(len(row.encode())) + row.encode() if text else row.tobytes())
        for time_s, row in zip(times_s, rows, strict=True)
    ]
    return header, np.maximum.accumulate(times_s), samples, offset_s


def write_xdf(path, *streams):
    ids = [struct.pack("<I", number + 1) for number in range(len(streams))]
    chunks = [_chunk(1, b"<info><version>1.0</version></info>")]
    chunks += [_chunk(2, id_ + it[0].encode()) for id_, it in zip(ids, streams, strict=True)]
    seconds = np.unique(np.concatenate([np.floor(it[1]) for it in streams]))
    for second in seconds:
        for id_, (_, times_s, samples, offset_s) in zip(ids, streams, strict=True):
            part = samples[slice(*np.searchsorted(times_s, [second, second + 1]))]
            chunks.append(_chunk(3, id_ + _count(len(part)) + b"".join(part)))
            if second % 5 == 0:
                chunks.append(_chunk(4, id_ + struct.pack("<dd", second - offset_s, offset_s)))
        if second % 10 == 0:
            chunks.append(_chunk(5, BOUNDARY))
    chunks += [_chunk(6, id_ + b"<info><sample_count>0</sample_count></info>") for id_ in ids]
    path.write_bytes(b"XDF:" + b"".join(chunks))
    return path
