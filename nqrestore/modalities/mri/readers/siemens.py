"""Siemens raw data (.dat), which twixtools parses."""

import io
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import decoding
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.mri.calibration.epi import Trapezoid
from nqrestore.modalities.mri.readers.assembly import assemble
from nqrestore.modalities.mri.readers.header import Header, Limits, Space
from nqrestore.modalities.mri.readers.readouts import HEAD, Readouts, user_counter
from nqrestore.modalities.mri.scan import Scan

_COUNTERS = {"line": "Lin", "partition": "Par", "average": "Ave", "repetition": "Rep"}
_COUNTERS |= {"phase": "Phs", "set": "Set", "contrast": "Eco", "slice": "Sli"}
_USER_COUNTERS = ("Ida", "Idb", "Idc", "Idd", "Ide")
# The protocol's codes.
_THREE_D, _INTEGRATED_REFERENCE, _STRAIGHT_RAMPS, _SINUSOIDAL_RAMPS = 4, 2, 2, 4
_TRAJECTORIES = {2: "radial", 4: "spiral", 8: "propeller"}
_MOST_MEASUREMENTS = 64


def is_siemens(path: Path) -> bool:
    """Tables of text end in .dat too, but do not start with small binary numbers."""
    if path.suffix.lower() != ".dat" or not path.is_file() or path.stat().st_size < 16:
        return False
    with decoding(path, "a file"):
        first, count = np.fromfile(path, "<u4", 2)
    # The length of a header and its parts in VB; 0 and the number of measurements in VD and later.
    return bool(0 < count <= _MOST_MEASUREMENTS and first < 1 << 24)


def read_siemens(path: Path, has_trajectory: bool) -> Scan:
    """The file's last measurement. The ones before it are adjustments, and may hold the noise."""
    with decoding(path, "Siemens raw data"):
        from twixtools import read_twix

        with redirect_stdout(io.StringIO()) as printed:
            *earlier, last = read_twix(
                str(path), parse_pmu=False, parse_geometry=False, verbose=False, keep_syncdata=False
            )
        blocks = [block for block in last["mdb"] if block.mdh.SamplesInScan]
        if len(blocks) < len(last["mdb"]) or "error" in printed.getvalue():
            warn(f"{path} is cut short, and its last readouts count as not measured.")
            blocks = list(dict.fromkeys(blocks))
        if any(block.is_flag_set("SLICE_ACCEL_REFSCAN") for block in blocks):
            raise InputError(
                f"{path} is a simultaneous multi-slice scan, whose slices cannot be told apart "
                "here. Separate them first, with slice-GRAPPA."
            )
        for measurement in reversed(earlier):
            if not any(map(_is_noise, blocks)):
                blocks = [*filter(_is_noise, measurement["mdb"]), *blocks]
        heads = _heads(blocks)
        header = _header(last["hdr"], [b for b in blocks if b.is_image_scan()])
        heads["offset"] /= header.encoded.field_of_view[2] or np.inf
        for block in blocks:
            block.channel_hdr = None  # They would take a third as much memory as the samples.

    def samples(numbers: Array) -> list[Array]:
        with decoding(path, "Siemens raw data"), path.open("rb") as file:
            for number in numbers:
                blocks[number].fid = file
            return [blocks[number].data for number in numbers]

    return assemble("Siemens", Readouts(path, heads, samples), [header], has_trajectory)


def _is_noise(block: Any) -> bool:
    return bool(block.is_flag_set("NOISEADJSCAN"))


def _heads(blocks: list[Any]) -> Array:
    heads, mdhs = np.zeros(len(blocks), HEAD), [block.mdh for block in blocks]
    counters = [mdh.Counter for mdh in mdhs]

    def has(flag: str) -> Array:
        return np.array([block.is_flag_set(flag) for block in blocks], bool)

    heads["number"] = np.arange(len(blocks))
    heads["coils"] = [mdh.UsedChannels for mdh in mdhs]
    heads["samples"] = [mdh.SamplesInScan for mdh in mdhs]
    heads["center"] = [mdh.CenterCol for mdh in mdhs]
    heads["pre"] = [mdh.CutOff.Pre for mdh in mdhs]
    heads["post"] = [mdh.CutOff.Post for mdh in mdhs]
    heads["offset"] = [mdh.ReadOutOffcentre for mdh in mdhs]
    for ours, theirs in _COUNTERS.items():
        heads[ours] = [getattr(each, theirs) for each in counters]
    heads["noise"], heads["backward"] = has("NOISEADJSCAN"), has("REFLECT")
    heads["navigator"] = has("PHASCOR")
    unused = has("RTFEEDBACK") | has("HPFEEDBACK") | has("PHASESTABSCAN") | has("REFPHASESTABSCAN")
    heads["reference"] = has("PATREFSCAN") | has("PATREFANDIMASCAN")
    heads["reference"] &= heads["navigator"] | ~(unused | heads["noise"])
    heads["imaging"] = np.array([block.is_image_scan() for block in blocks], bool)
    heads["imaging"] &= ~has("RETRO_DUMMYSCAN")
    users = np.array([[getattr(each, name) for name in _USER_COUNTERS] for each in counters], int)
    heads["user"] = user_counter(heads, users.reshape(len(blocks), len(_USER_COUNTERS)))
    for head, mdh in zip(heads, mdhs, strict=True):
        place = mdh.SliceData.SlicePos
        head["position"] = place.Sag, place.Cor, place.Tra
    heads["directions"] = _directions(np.reshape([m.SliceData.Quaternion for m in mdhs], (-1, 4)))
    return heads


def _directions(quaternions: Array) -> Array:
    """The image's z, y and x from rotations whose columns are phase, readout and slice.

    Siemens signals turn the other way, so an inverse FFT gives each axis reversed.
    """
    from scipy.spatial.transform import Rotation

    directions, known = np.zeros((len(quaternions), 3, 3)), quaternions.any(axis=1)
    if known.any():
        columns = Rotation.from_quat(quaternions[known][:, [1, 2, 3, 0]]).as_matrix()
        directions[known] = -columns.swapaxes(1, 2)[:, [2, 0, 1]]
    return directions


def _header(protocol: Any, imaging: list[Any]) -> Header:
    yaps, meas = protocol["MeasYaps"], protocol.get("Meas", {})
    kspace, slab = yaps["sKSpace"], yaps["sSliceArray"]["asSlice"][0]
    extent = np.array([slab.get(key, 0) for key in ("dThickness", "dPhaseFOV", "dReadoutFOV")])
    columns, lines = int(kspace["lBaseResolution"]), int(kspace["lPhaseEncodingLines"])
    rows = round(columns * extent[1] / extent[2]) if extent[1:].all() else lines
    three_d = kspace.get("ucDimension") == _THREE_D
    partitions = int(kspace.get("lPartitions", 1)) if three_d else 1
    depth = int(kspace.get("lImagesPerSlab", partitions)) if three_d else 1

    def extra(axis: str) -> float:
        """The oversampling, as a share of the field of view."""
        own = kspace.get(f"d{axis}OversamplingForDialog")
        return float(own or meas.get(f"fl{axis}OS") or 0)

    readout = float(meas.get("flReadoutOSFactor") or 2)
    factors = 1 + extra("Slice") * three_d, 1 + extra("Phase"), readout
    first = imaging[0].mdh if imaging else None
    centres = (first.CenterPar, first.CenterLin) if first else (0, 0)
    along_z, along_y = (
        Limits(0, size - 1, centre) if centre else None
        for size, centre in zip((partitions, lines), centres, strict=True)
    )
    return Header(
        encoded=Space(
            (partitions, lines, round(readout * columns)), (*(extent * factors).tolist(),)
        ),
        recon=Space((depth, rows, columns), tuple(extent.tolist())),
        limits=(along_z, along_y),
        trajectory=_trajectory(yaps),
        calibration_is_data=yaps.get("sPat", {}).get("ucRefScanMode") == _INTEGRATED_REFERENCE,
        # The noise is sampled at a rate of its own, which the file does not give reliably.
        noise_bandwidth=None,
        ramps=_ramps(meas),
    )


def _trajectory(yaps: Any) -> str:
    if "ep2d" in str(yaps.get("tSequenceFileName", "")).lower():
        return "epi"
    return _TRAJECTORIES.get(yaps["sKSpace"].get("ucTrajectory"), "cartesian")


def _ramps(meas: Any) -> Trapezoid | None:
    mode = np.ravel(meas.get("alRegridMode", 0))[0]
    if mode not in (_STRAIGHT_RAMPS, _SINUSOIDAL_RAMPS):
        return None
    names = [f"alRegrid{part}Time" for part in ("Rampup", "Flattop", "Rampdown", "DelaySamples")]
    up, flat, down, delay, window = (
        float(np.ravel(meas[name])[0]) for name in (*names, "aflRegridADCDuration")
    )
    ramps = Trapezoid(up, flat, down, delay, window, mode == _SINUSOIDAL_RAMPS)
    return ramps if up * down * window else None
