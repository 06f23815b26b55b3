"""The real driver, with a stand-in for OpenCV's capture."""

import time
from contextlib import closing

import cv2
import numpy as np
import pytest

from pdstream.acquisition.transports.link import LinkError
from pdstream_devices.camera import capture


class Unplugged:
    """Gives five pictures, and then none."""

    def __init__(self):
        self.count, self.is_released = 0, False

    def isOpened(self):  # noqa: N802
        return True

    def set(self, name, value):
        return False

    def grab(self):
        time.sleep(0.01)
        self.count += 1
        return self.count <= 5

    def retrieve(self):
        return True, np.full((48, 64, 3), self.count, np.uint8)

    def release(self):
        self.is_released = True


def test_pictures_come_in_order_until_the_camera_is_lost(monkeypatch):
    device, taken = Unplugged(), []
    monkeypatch.setattr(cv2, "VideoCapture", lambda *_: device)

    def read_on(camera):
        while True:
            taken.extend(camera.read())

    with closing(capture.OpenCvCamera("0")) as camera, pytest.raises(LinkError, match="cable"):
        read_on(camera)
    assert [picture[0, 0, 0] for _, picture in taken] == [1, 2, 3, 4, 5]
    assert (np.diff([t for t, _ in taken]) >= 0.01).all()
    assert device.is_released


@pytest.mark.parametrize("port", ["/dev/pdstream-no-camera", "walk.mp4"])
def test_a_port_with_no_camera_is_an_error(port):
    for attempt in (capture.OpenCvCamera, capture.probe):
        with pytest.raises(LinkError, match="camera"):
            attempt(port)


def test_only_a_cameras_picture_node_is_listed(tmp_path, monkeypatch):
    for index in (0, 1):
        (node := tmp_path / f"video{index + 2}").mkdir()
        (node / "index").write_text(f"{index}\n")
        (node / "name").write_text("Lab camera\n")
    monkeypatch.setattr(capture, "NODES", tmp_path)
    assert capture.find_cameras() == {"/dev/video2": "Lab camera"}
