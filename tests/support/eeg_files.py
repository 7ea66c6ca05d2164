"""EEG files for tests, written from each format's specification and not through the readers."""

import struct

import numpy as np

KEYS = [*"ABCDEFGHIJKLMNOPQRSTUVWXYZ12345678", "%", " "]
BCI2000_RATE_HZ = 256
# Name and bits. They are packed without padding, so StimulusCode straddles three bytes.
_STATES = [
    ("Running", 1),
    ("SourceTime", 16),
    ("PhaseInSequence", 2),
    ("StimulusCode", 16),
    ("StimulusType", 1),
    ("StimulusBegin", 1),
]


def sine_uv(n_channels, n_samples):
    """A wave of 10 µV, with another phase on each channel."""
    return 10 * np.sin(np.arange(n_samples) * np.pi / 10 + np.arange(n_channels)[:, None])


def codes_of(source):
    """Each marker's sample and code."""
    rate_hz = source.recording.rate_hz
    return [(round(marker.onset_s * rate_hz), marker.code) for marker in source.markers]


def speller_states(text, *, n_rows=6, n_columns=6, n_cycles=2, labelled=True):
    """The states at each sample of a P3Speller run: 8 samples lit, then 24 dark."""
    rng = np.random.default_rng(3)
    states = []
    for character in text:
        row, column = divmod(KEYS.index(character), n_columns)
        states += [{"PhaseInSequence": 1}] * 200
        for _ in range(n_cycles):
            for code in (rng.permutation(n_rows + n_columns) + 1).tolist():
                attended = labelled and code in (row + 1, n_rows + column + 1)
                lit = {"PhaseInSequence": 2, "StimulusCode": code, "StimulusType": int(attended)}
                states += [lit | {"StimulusBegin": 1}] * 4 + [lit] * 4
                states += [{"PhaseInSequence": 2}] * 24
        states += [{"PhaseInSequence": 3}] * 200
    return states


def write_bci2000(path, states, *, data_format="int16", without=(), **parameters):
    """Two channels of `sine_uv`. A `data_format` of None gives version 1.0 of the format.

    parameters: lines to add or replace, each as its type and what follows the equals sign.
    """
    keys = [{" ": "Sp %20", "%": "%25 %25"}.get(key, f"{key} {key}") + " 1 % %" for key in KEYS]
    parameters = {
        "SubjectName": ("string", "Wilhelmina%20Fictional Name % %"),
        "SamplingRate": ("float", f"{BCI2000_RATE_HZ}Hz 256Hz 1 %"),
        "ChannelNames": ("list", "2 Cz Pz"),
        "SourceChOffset": ("floatlist", "2 100 -50 0 % %"),
        "SourceChGain": ("floatlist", "2 0.01 0.00002mV 0.003 % %"),
        "NumMatrixRows": ("intlist", "1 6 6 1 %"),
        "NumMatrixColumns": ("intlist", "1 6 6 1 %"),
        "InterpretMode": ("int", "2 0 0 2"),
        "TextToSpell": ("string", "% % % %"),
        "TargetDefinitions": (
            "matrix",
            "36 {Display Enter Display%20Size Icon%20File Sound} " + " ".join(keys),
        ),
    } | parameters
    lines, places, n_bits = ["[ State Vector Definition ] "], {}, 0
    for name, length in _STATES + [(name, 8) for name in states[0] if name.startswith("Targ")]:
        if name not in without:
            lines.append(f"{name} {length} 0 {n_bits // 8} {n_bits % 8}")
            places[name], n_bits = n_bits, n_bits + length
    lines.append("[ Parameter Definition ] ")
    lines += [
        f"Some:Part {kind} {name}= {rest} // a note" for name, (kind, rest) in parameters.items()
    ]
    n_bytes = -(-n_bits // 8)
    first = f"HeaderLen= ###### SourceCh= 2 StatevectorLen= {n_bytes}"
    first = f"BCI2000V= 1.1 {first} DataFormat= {data_format}" if data_format else first
    header = "\r\n".join([first, *lines, "", ""])
    content = bytearray(header.replace("######", f"{len(header):6}").encode())
    counts = np.rint(sine_uv(2, len(states)).T / [0.01, 0.02] + [100, -50]).astype(int).tolist()
    packing = {"int32": "<2i", "float32": "<2f"}.get(data_format, "<2h")
    for sample, state in zip(counts, states, strict=True):
        state = state | {"Running": 1, "SourceTime": 0xFFFF}
        vector = sum(state.get(name, 0) << place for name, place in places.items())
        content += struct.pack(packing, *sample) + vector.to_bytes(n_bytes, "little")
    path.write_bytes(content)
    return path


def xdf_stream(
    number, name, kind, rate_hz, times_s, rows, *, offset_s=0.0, channels=(), form="double64"
):
    """The chunks of one stream. `channels` gives each one's label, type and unit."""
    is_text = isinstance(rows[0][0], str)
    described = "".join(
        f"<channel><label>{label}</label><type>{type_}</type><unit>{unit}</unit></channel>"
        for label, type_, unit in channels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(rows[0])}</channel_count>"
        f"<nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_format>{'string' if is_text else form}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    samples = bytearray(struct.pack("<BI", 4, len(rows)))
    for time_s, row in zip(times_s, rows, strict=True):
        samples += struct.pack("<Bd", 8, time_s - offset_s)
        for value in row:
            samples += (
                bytes([1, len(value)]) + value.encode()
                if is_text
                else np.array(value, form.replace("double", "float")).tobytes()
            )
    offsets = [struct.pack("<dd", t - offset_s, offset_s) for t in (times_s[0], times_s[-1] + 1)]
    chunks = [(2, header.encode()), (3, samples), *((4, offset) for offset in offsets)]
    return b"".join(_chunk(tag, struct.pack("<I", number) + content) for tag, content in chunks)


def write_xdf(path, *streams):
    path.write_bytes(
        b"XDF:" + _chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams)
    )
    return path


def _chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content
