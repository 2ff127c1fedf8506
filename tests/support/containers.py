"""Write stereo sound into AAC and video files."""

import av
import numpy as np

RATE = 48000
CODECS = {"m4a": "aac", "mp4": "aac", "webm": "libopus", "mkv": "flac", "mov": "pcm_s16le"}
PICTURES = {"mp4": "mpeg4", "webm": "libvpx", "mkv": "mpeg4"}


def write_container(path, samples, delay=0):
    ending = path.suffix[1:]
    with av.open(path, "w") as container:
        tracks = []
        if ending in PICTURES:
            video = container.add_stream(PICTURES[ending], rate=1, width=16, height=16)
            black = np.zeros((16, 16, 3), np.uint8)
            tracks.append((video, [av.VideoFrame.from_ndarray(black) for _ in range(3)]))
        if samples is not None:
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", "stereo")
            frame.rate, frame.pts = RATE, delay * RATE
            tracks.append((container.add_stream(CODECS[ending], RATE, bit_rate=128000), [frame]))
        for stream, frames in tracks:
            for frame in [*frames, None]:
                container.mux(stream.encode(frame))
    return path
