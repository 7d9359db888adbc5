"""Our messages through ROS's bytes, and drivers' images and calibrations in any layout."""

import dataclasses
import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from proxnav import messages as m
from proxnav.formats.conversion import TYPES, ConversionError, decode, encode, ros_type
from proxnav.messages import topics

stamps = st.integers(-(2**31) * 10**9, 2**31 * 10**9 - 1)
frames = st.text("abé_1", max_size=5)
sides = st.integers(1, 5)


def floats(*shape):
    return arrays(float, shape)


def turns(*shape):
    return arrays(float, (*shape, 4), elements=st.floats(0.1, 1) | st.floats(-1, -0.1))


def message(kind, *fields):
    return st.builds(kind, stamps, frames, *fields)


def returns(width):
    elements = st.floats(0.5, 2.0**100, width=width) | st.floats(-8, -0.5, width=width)
    return arrays(f"f{width // 8}", st.tuples(st.integers(0, 5), st.just(3)), elements=elements)


lenses = arrays(float, st.sampled_from([0, 5, 8]), elements=st.floats(0.01, 1))
twists = floats(3), floats(3), floats(6, 6), floats(6, 6)
MESSAGES = {
    m.Odometry: message(m.Odometry, frames, floats(3), turns(), *twists),
    m.PoseReading: message(m.PoseReading, floats(3), floats(4), floats(6, 6)),
    m.Imu: message(m.Imu, floats(3), floats(3)),
    m.Attitude: message(m.Attitude, floats(4)),
    m.Vector: message(m.Vector, floats(3)),
    m.Cloud: message(m.Cloud, returns(32) | returns(64)),
    m.Table: message(m.Table, st.dictionaries(frames, floats(2), max_size=3)),
    m.Trajectory: message(m.Trajectory, arrays("i8", 2, elements=stamps), floats(2, 3), turns(2)),
    m.Transforms: message(m.Transform, frames, floats(3), turns()).map(
        lambda one: m.Transforms(one.stamp, "", (one,))
    ),
    m.Image: message(m.Image, arrays(st.sampled_from(["u1", "u2"]), st.tuples(sides, sides))),
    m.CameraInfo: message(m.CameraInfo, sides, sides, floats(3, 3), lenses),
}
IMAGE, CAMERA = topics.Topic("image", m.Image), topics.Topic("camera", m.CameraInfo)


@pytest.mark.parametrize("kind", MESSAGES)
@given(data=st.data(), place=st.integers(0, 1000), byte=st.binary(max_size=1))
def test_a_message_comes_back_whole_and_damage_is_only_refused(kind, data, place, byte):
    topic, sent = topics.Topic("any", kind), data.draw(MESSAGES[kind])
    payload = encode(topic, sent)
    back = decode(topic, payload)
    np.testing.assert_equal(dataclasses.asdict(back), dataclasses.asdict(sent))
    assert encode(topic, back) == payload
    place %= len(payload)
    with suppress(ConversionError):
        assert isinstance(decode(topic, payload[:place] + byte + payload[place + 1 :]), kind)


def from_driver(topic, **fields):
    blank = {
        IMAGE: m.Image(0, "", np.empty((0, 0), np.uint8)),
        CAMERA: m.CameraInfo(0, "", 640, 480, np.eye(3)),
    }
    twin = TYPES.deserialize_cdr(encode(topic, blank[topic]), ros_type(topic))
    payload = TYPES.serialize_cdr(dataclasses.replace(twin, **fields), ros_type(topic))
    return decode(topic, bytes(payload))


def drivers_image(levels, encoding, bits, big=False, padding=0):
    """Packed a value at a time from (rows, columns, channels)."""
    code = f"{'>' if big else '<'}{levels[0].size}{'B' if bits == 8 else 'H'}"
    data = b"".join(struct.pack(code, *row.flat) + b"\xff" * padding for row in levels)
    return from_driver(
        IMAGE,
        height=levels.shape[0],
        width=levels.shape[1],
        encoding=encoding,
        is_bigendian=int(big),
        step=len(data) // len(levels),
        data=np.frombuffer(data, np.uint8),
    ).pixels


layouts = st.tuples(st.sampled_from([8, 16]), st.booleans(), st.integers(0, 7))
CHANNELS = {"mono{}": 1, "{}UC1": 1, "rgb{}": 3, "bgr{}": 3, "{}UC3": 3, "rgba{}": 4, "bgra{}": 4}


@given(st.data(), st.sampled_from(list(CHANNELS)), layouts)
def test_an_image_in_any_layout_gives_its_grey_levels(data, encoding, layout):
    shape = st.tuples(sides, sides, st.just(CHANNELS[encoding]))
    levels = data.draw(arrays(f"u{layout[0] // 8}", shape, fill=st.nothing()))
    grey = drivers_image(levels, encoding.format(layout[0]), *layout)
    assert grey.dtype == levels.dtype
    assert_allclose(grey, levels[..., :3].mean(axis=2), atol=0.5)


@given(st.sampled_from(["rggb", "bggr", "gbrg", "grbg"]), arrays("u1", 3), sides, layouts)
def test_a_mosaic_of_one_colour_is_one_grey(order, colour, side, layout):
    tile = colour[["rgb".index(letter) for letter in order]].reshape(2, 2, 1)
    grey = drivers_image(np.tile(tile, (side, 2, 1)), f"bayer_{order}{layout[0]}", *layout)
    assert_allclose(grey, np.full((2 * side, 4), colour @ [0.25, 0.5, 0.25]), atol=0.5)


@given(arrays("u1", (3, 4, 2), fill=st.nothing()))
def test_a_webcams_image_gives_its_luma(levels):
    assert_array_equal(drivers_image(levels, "yuv422_yuy2", 8), levels[..., 0])
    assert_array_equal(drivers_image(levels, "uyvy", 8), levels[..., 1])


pairs = st.tuples(st.integers(0, 200), st.integers(0, 200)).map(np.array)


@given(pairs, pairs, pairs, st.tuples(st.integers(0, 4), st.integers(0, 4)))
def test_a_binned_pixel_of_a_window_looks_where_its_parts_do(corner, size, pixel, binning):
    full, size = np.array([[800.0, 0.5, 322], [0, 790, 236], [0, 0, 1]]), size + 4
    roi = TYPES.types["sensor_msgs/msg/RegionOfInterest"](*corner, *size[::-1], True)
    camera = from_driver(
        CAMERA, k=full.ravel(), roi=roi, binning_x=binning[0], binning_y=binning[1]
    )
    bins = np.maximum(binning, 1)
    parts = [[*(corner + pixel * bins + offset), 1] for offset in np.ndindex(*bins)]
    ray = np.linalg.solve(full, np.mean(parts, axis=0))
    assert_allclose(camera.matrix @ ray, [*pixel, 1], atol=1e-9)
    assert [camera.columns, camera.rows] == list(size // bins)


def test_a_window_of_no_size_is_the_whole_image():
    roi = TYPES.types["sensor_msgs/msg/RegionOfInterest"](7, 9, 0, 0, False)
    camera = from_driver(CAMERA, roi=roi)
    assert (camera.columns, camera.rows, camera.matrix.tolist()) == (640, 480, np.eye(3).tolist())


@pytest.mark.parametrize(
    ("model", "given_d", "read"),
    [
        ("", [], []),
        ("plumb_bob", [1, 2, 3, 4], [1, 2, 3, 4, 0]),
        ("rational_polynomial", [1] * 8 + [0] * 6, [1] * 8),
        ("rational_polynomial", [1] * 14, None),
        ("equidistant", [0] * 4, None),
        ("", [1] * 5, None),
    ],
)
def test_a_lens_is_read_only_if_it_bends_a_pinhole_as_we_do(model, given_d, read):
    fields = {"distortion_model": model, "d": np.array(given_d, float)}
    if read is None:
        with pytest.raises(ConversionError, match="neither plumb_bob"):
            from_driver(CAMERA, **fields)
    else:
        assert from_driver(CAMERA, **fields).distortion.tolist() == read
