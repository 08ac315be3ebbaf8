"""The size and the colour encoding, from the bit fields that start a JPEG XL codestream."""

from typing import NamedTuple

from nqrestore.formats.meaning import Transfer

_HEADER_BYTES = 4096
_ASPECTS = (None, 1, 12 / 10, 4 / 3, 3 / 2, 16 / 9, 5 / 4, 2)
# An integer field is a two-bit choice among four (least value, further bits).
_SIDE = (1, 9), (1, 13), (1, 18), (1, 30)
_ENUM = (0, 0), (1, 0), (2, 4), (18, 6)
_DEPTH = (8, 0), (10, 0), (12, 0), (1, 6)
_CHANNEL_COUNT = (0, 0), (1, 0), (2, 4), (1, 12)
_SUBSAMPLING = (0, 0), (3, 0), (4, 0), (1, 3)
_NAME_LENGTH = (0, 0), (0, 4), (16, 5), (48, 10)
# Values of the enumerations.
_ALPHA, _RGB, _GREY, _D65, _SRGB_PRIMARIES = 0, 0, 1, 1, 1
_CURVES: dict[int, Transfer] = {8: "linear", 13: "srgb"}


class Header(NamedTuple):
    size: tuple[int, int]
    #: The curve of grey or of sRGB's primaries. None for an ICC profile or any other colours,
    #: and behind fields that are not parsed: a preview, an animation, channels besides alpha.
    colours: Transfer | None


def read_header(codestream: bytes) -> Header:
    bits = _Bits(codestream[2:_HEADER_BYTES])
    return Header(_size(bits), _colours(bits))


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int = 1) -> int:
        self._rest, value = divmod(self._rest, 1 << count)
        return value

    def integer(self, ranges: tuple[tuple[int, int], ...]) -> int:
        least, count = ranges[self.take(2)]
        return least + self.take(count)


def _size(bits: _Bits) -> tuple[int, int]:
    def side() -> int:
        return 8 * (1 + bits.take(5)) if is_small else bits.integer(_SIDE)

    is_small = bits.take()
    height, aspect = side(), _ASPECTS[bits.take(3)]
    return height, int(height * aspect) if aspect else side()


def _colours(bits: _Bits) -> Transfer | None:
    """From the ImageMetadata bundle. Each bundle starts with a bit that means "all default"."""
    if bits.take():
        return "srgb"
    if bits.take():  # Extra fields.
        bits.take(3)  # The orientation.
        if bits.take():
            _size(bits)  # The size for display.
        if bits.take(2):  # A preview or an animation.
            return None
    _skip_depth(bits)
    bits.take()  # Whether 16-bit buffers suffice.
    if not all(_skips_alpha(bits) for _ in range(bits.integer(_CHANNEL_COUNT))):
        return None
    bits.take()  # Whether the samples are stored as XYB.
    if bits.take():
        return "srgb"
    has_icc, space = bits.take(), bits.integer(_ENUM)
    if has_icc or space not in (_RGB, _GREY) or bits.integer(_ENUM) != _D65:
        return None
    if space == _RGB and bits.integer(_ENUM) != _SRGB_PRIMARIES:
        return None
    has_gamma = bits.take()
    return None if has_gamma else _CURVES.get(bits.integer(_ENUM))


def _skip_depth(bits: _Bits) -> None:
    is_float = bits.take()
    bits.integer(_DEPTH)
    bits.take(4 * is_float)


def _skips_alpha(bits: _Bits) -> bool:
    """Pass over an extra channel's fields, if it is an alpha channel."""
    if bits.take():
        return True
    if bits.integer(_ENUM) != _ALPHA:
        return False
    _skip_depth(bits)
    bits.integer(_SUBSAMPLING)
    bits.take(8 * bits.integer(_NAME_LENGTH) + 1)  # Its name, and whether it is premultiplied.
    return True
