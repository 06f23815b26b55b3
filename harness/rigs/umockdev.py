"""Presents a capture of a pen as /dev/input/event5, through umockdev."""

import struct

NODE = "/dev/input/event5"
DEVICE = f"""P: /devices/virtual/input/input5/event5
N: input/event5
E: DEVNAME={NODE}
E: SUBSYSTEM=input
E: MAJOR=13
E: MINOR=69
A: dev=13:69
"""


def _bits(numbers, size=96):
    return sum(1 << number for number in numbers).to_bytes(size, "little")


def umockdev_command(folder, capture_text, event_lines=(), values=None, keys_down=()):
    """The prefix for a command. `values` and `keys_down` are what the device says when asked."""
    lines = [line.split() for line in capture_text.splitlines() if line[:2] in ("N:", "A:")]
    name = " ".join(lines[0][1:]).encode() + b"\0"
    axes = {int(line[1], 16): [*map(int, line[2:]), 0][:5] for line in lines[1:]}
    answers = [
        ("EVIOCGVERSION", 0, struct.pack("i", 0x10001)),
        ("EVIOCGID", 0, struct.pack("4H", 3, 0x056A, 0x0333, 0x0110)),
        ("EVIOCGNAME(0)", len(name), name.ljust(256, b"\0")),
        *((f"EVIOCG{what}(0)", 1, bytes(256)) for what in ("PHYS", "UNIQ")),
        ("EVIOCGEFFECTS", 0, bytes(4)),
        ("EVIOCGKEY(0)", 96, _bits(keys_down)),
        *(("EVIOCGBIT(0)", size, _bits([0, 1, 3, 4], size)) for size in (4, 96)),
        ("EVIOCGBIT(1)", 96, _bits([0x140, 0x141, 0x14A, 0x14B, 0x14C])),
        ("EVIOCGBIT(3)", 96, _bits(axes)),
        ("EVIOCGBIT(4)", 96, _bits([0])),
        *(
            (f"EVIOCGABS({axis})", 0, struct.pack("6i", (values or {}).get(axis, 0), *limits))
            for axis, limits in axes.items()
        ),
    ]
    ioctls = "".join(f"{call} {result} {data.hex().upper()}\n" for call, result, data in answers)
    files = {"device": DEVICE, "ioctl": f"@DEV {NODE}\n{ioctls}", "events": "\n".join(event_lines)}
    for file, text in files.items():
        (folder / file).write_text(text + "\n" * (file == "events"))
    events = ["-e", f"{NODE}={folder / 'events'}"] if event_lines else []
    return [
        "umockdev-run",
        "-d",
        folder / "device",
        "-i",
        f"{NODE}={folder / 'ioctl'}",
        *events,
        "--",
    ]
