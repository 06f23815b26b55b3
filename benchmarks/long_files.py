"""Peak memory in reading one hour and ten of each kind of file. The signals are simulated."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from harness import sample_files
from harness.support import simulated_forces
from pdstream.bus.wire import frame_message
from pdstream.core.frames import Frame
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter

# In a process of its own. Linux's VmHWM, unlike getrusage, leaves the parent's peak out.
READ = """
import logging, re, sys, time
from pathlib import Path
from pdstream.recordings.opening import open_recording
logging.disable(logging.WARNING)
recording = open_recording(Path(sys.argv[1]))
end_s = max(frame.end_s for frame in recording.frames(recording.kinds[0]))
peak_kb = int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
print(f"{end_s / 3600:.1f} h: {peak_kb / 1000:.0f} MB, {time.process_time():.0f} s", end="; ")
"""
MINUTE = 6000
FORCES = simulated_forces(61)[:MINUTE]


def write_table(path, minutes, header, values, layout="{time} {row}\n"):
    rows = [" ".join(f"{value:.5g}" for value in row) for row in values]
    with path.open("w") as file:
        file.write(header)
        for n in range(minutes * MINUTE):
            file.write(layout.format(time=n * 10, row=rows[n % MINUTE]))


def insole_table(path, minutes):
    write_table(path, minutes, "", FORCES)


def imu_table(path, minutes):
    write_table(
        path, minutes, f"time {' '.join(sample_files.SIGNALS)}\n", sample_files.foot_motion(MINUTE)
    )


def svc(path, minutes):
    places = sample_files.svc_rows(MINUTE)[:, :2]
    write_table(path, minutes, f"{minutes * MINUTE}\n", places, "{row} {time} 1 900 600 500\n")


def wav(path, minutes):
    with soundfile.SoundFile(path, "w", 16_000, 1, format="WAV") as sound:
        for _ in range(minutes):
            sound.write(np.sin(np.arange(60 * 16_000) / 9) / 2)


def mcap(path, minutes):
    writer = McapWriter(path, RecordingHeader(kinds=[INSOLES.kind]))
    for n in range(minutes * 600):
        frame = Frame(INSOLES, n / 10, FORCES[n % 600 * 10 :][:10])
        writer.write(frame_message("raw/local/insole", frame), n)
    writer.close()


if __name__ == "__main__":
    for write in (insole_table, imu_table, svc, wav, mcap):
        print(f"{write.__name__:13}", end="", flush=True)
        for hours in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder, "long"), 60 * hours)
                subprocess.run([sys.executable, "-c", READ, Path(folder, "long")], check=True)
        print()
