"""Kernels trust their sizes, so the bindings must refuse whatever does not fit."""

import numpy as np
import pytest
from gnuradio.isacprecoder import native


def ones(*shape, kind=np.complex64):
    return np.ones(shape, kind)


def reals(*shape):
    return np.ones(shape, np.float32)


def arguments(kernel):
    plan = native.fft_plan(8, np.arange(5))
    return {
        "blend_edges": {
            "antennas": tuple(ones(3, 2, 8)),
            "prefix": 4,
            "rise": reals(2),
            "carries": ones(3, 2),
        },
        "pose_problem": {
            "places": np.arange(4),
            "channel": ones(4, 2, 3),
            "reference": ones(3, 4),
            "offsets": reals(2),
            "weights": reals(2),
            "dimming": reals(4),
            "data_density": 1.0,
            "regulariser": 1.0,
        },
        "measure_trial": {
            "plan": plan,
            "channel": ones(5, 2, 3),
            "symbols": ones(16, 2, 5),
            "sent": ones(16, 3, 8),
        },
        "reference_cost": dict(
            symbol=plan,
            correlation=native.fft_plan(10),
            density=native.fft_plan(12),
            prefix=2,
            toward=ones(2, 3),
            zone=reals(10),
            series=ones(7, 5),
            ideal=reals(7),
            tapers=reals(2, 12),
            **dict.fromkeys(["height", "pattern_weight", "ripple_weight", "peak", "peak_weight"], 1.0),
            spectrum=ones(3, 5),
        ),
        "convolve_streams": {
            "taps": ones(4, 2, 3),
            "spacing": 2,
            "inputs": ones(3, 16),
            "outputs": ones(2, 10),
            "onto": ones(2, 10),
        },
        "add_rays": {
            "knot_samples": 32,
            "first_knot": 1,
            "end_knot": 4,
            "offsets": np.full((2, 5), 7),
            "filters": reals(2, 5, 24),
            "departures": ones(2, 5, 3),
            "arrivals": ones(2, 5, 2),
            "gains": ones(2, 5, 3),
            "turns": reals(2, 5, 3),
            "inputs": ones(3, 96 + 7 + 32),
            "outputs": ones(2, 96),
        },
    }[kernel]


def call(kernel, **changes):
    return getattr(native.engines(), kernel)(*(arguments(kernel) | changes).values())


KERNELS = "blend_edges", "pose_problem", "measure_trial", "reference_cost", "convolve_streams", "add_rays"
MAY_BE_SHORTER = {("pose_problem", "places", 0), ("convolve_streams", "outputs", 1)}
MAY_BE_SHORTER |= {("convolve_streams", "taps", 0), ("reference_cost", "toward", 0)}
MAY_BE_SHORTER |= {("reference_cost", "tapers", 1)}


@pytest.mark.parametrize("kernel", KERNELS)
def test_an_array_that_lacks_a_row_or_an_axis_is_refused(kernel):
    call(kernel)
    for name, array in arguments(kernel).items():
        for axis in range(array.ndim) if isinstance(array, np.ndarray) else ():
            cuts = [array[None], np.delete(array, 0, axis)]
            for wrong in cuts[:1] if (kernel, name, axis) in MAY_BE_SHORTER else cuts:
                with pytest.raises(ValueError, match="must"):
                    call(kernel, **{name: wrong})


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("kernel", "changes", "words"),
    [
        ("blend_edges", {"prefix": 1}, "window must fit"),
        ("blend_edges", {"prefix": 7}, "window must fit"),
        ("blend_edges", {"antennas": tuple(ones(3, 8, 8).transpose(0, 2, 1))}, "antennas must be packed"),
        ("blend_edges", {"antennas": tuple(reals(3, 2, 8))}, "antennas must be arrays of complex64"),
        ("blend_edges", {"carries": read_only(ones(3, 2))}, "writeable"),
        ("blend_edges", {"rise": np.zeros(9, np.uint8)[1:].view(np.float32)}, "rise must be aligned"),
        ("pose_problem", {"places": [4]}, "places must lie"),
        ("pose_problem", {"places": [-1]}, "places must lie"),
        ("pose_problem", {"reference": ones(4, 3)}, r"reference must be \(3, 4\), not \(4, 3\)"),
        ("pose_problem", {"channel": ones(4, 0, 3), "offsets": [], "weights": []}, "empty"),
        ("measure_trial", {"symbols": ones(8, 2, 5), "sent": ones(8, 3, 8)}, "groups of 16"),
        ("reference_cost", {"prefix": -1}, "prefix must fit"),
        ("reference_cost", {"prefix": 3}, "correlation must hold"),
        ("reference_cost", {"tapers": reals(2, 13)}, "density must hold"),
        ("convolve_streams", {"spacing": -1}, "space between"),
        ("convolve_streams", {"spacing": 2**31 - 1}, "inputs must each have"),
        ("convolve_streams", {"outputs": read_only(ones(2, 10))}, "writeable"),
        ("convolve_streams", {"outputs": [ones(10), ones(9)]}, "outputs must each have 10 samples"),
        ("convolve_streams", {"inputs": ones(3, 32)[:, ::2]}, "inputs must be packed"),
        ("add_rays", {"knot_samples": 48}, "power of two"),
        ("add_rays", {"knot_samples": 1024}, "power of two"),
        ("add_rays", {"first_knot": -1}, "within the steps"),
        ("add_rays", {"first_knot": 2, "end_knot": 5}, "within the steps"),
        ("add_rays", {"offsets": np.full((2, 5), -1)}, "negative"),
        ("add_rays", {"offsets": np.full((2, 5), 8)}, "inputs must each have"),
    ],
)
def test_what_would_lead_a_kernel_astray_is_refused(kernel, changes, words):
    with pytest.raises(ValueError, match=words):
        call(kernel, **changes)


def test_rows_may_lie_apart_and_constants_may_be_read_only():
    wide = np.zeros((3, 2, 12), np.complex64)
    call("blend_edges", antennas=tuple(wide[..., :8]), rise=read_only(0 * reals(2)))
    assert [np.flatnonzero(each).tolist() for each in wide] == [[0, 1]] * 3


@pytest.mark.parametrize("bins", [[0, 8], [-1], [3, 3], []])
def test_bins_outside_the_fft_are_refused(bins):
    with pytest.raises(ValueError, match="bins"):
        native.fft_plan(8, np.array(bins))


def test_segments_that_do_not_fit_are_refused():
    engines = native.engines()
    sent, fewer, outputs = engines.Segments(64, 3), engines.Segments(64, 2), ones(2, 100)
    sent.take(ones(3, 114), 50, 2)
    engines.add_up_segments([(sent, ones(2, 3, 64))], outputs, 14)
    for wrong, words in [
        (lambda: engines.Segments(96, 1), "power of two"),
        (lambda: sent.take(ones(3, 113), 50, 2), "inputs must each have 114"),
        (
            lambda: engines.add_up_segments([(sent, ones(2, 3, 64))], outputs, 13),
            "outputs must each have 102",
        ),
        (lambda: engines.add_up_segments([(sent, ones(2, 3, 64))], outputs, 64), "within a segment"),
        (lambda: engines.add_up_segments([(sent, ones(2, 2, 64))], outputs, 14), "response must be"),
        (lambda: engines.add_up_segments([(sent, ones(2, 64))], outputs, 14), "its output"),
        (
            lambda: engines.add_up_segments([(sent, ones(2, 3, 64)), (fewer, ones(2, 64))], outputs, 14),
            "count",
        ),
    ]:
        with pytest.raises(ValueError, match=words):
            wrong()
