"""Figures with fonts that publishers accept, and with a glyph for every character that an installed font has."""

from functools import cache
from typing import Any

from matplotlib import font_manager, patheffects, rc_context
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from mec_env.errors import brief, log

TRUE_TYPE: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse the default, Type 3
# These draw a box for any character, or draw symbols in the places of letters.
_NOT_FOR_TEXT = ("Last Resort", ".LastResort", "cm", "STIXSize", "STIXNonUnicode")
_REGULAR = 400  # a font's weight


def _font(family: str) -> FT2Font:
    return font_manager.get_font(font_manager.findfont(FontProperties(family=[family])))


def _lacking(characters: str, family: str) -> str:
    font = _font(family)
    return "".join(each for each in characters if not font.get_char_index(ord(each)))


def _is_true_type(font: FT2Font) -> bool:
    """The other kind of OpenType font, such as Noto Sans CJK, has the short form of this table."""
    table = font.get_sfnt_table("maxp")
    return table is not None and table["version"] == (1, 0)


def _installed() -> tuple[str, ...]:
    """The families with a regular face. Of a family's regional forms, that for Simplified Chinese comes first."""
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: (not font.name.endswith(" SC"), font.name))
    regular = (font.name for font in fonts if (font.weight, font.style) == (_REGULAR, "normal"))
    return tuple(dict.fromkeys(name for name in regular if not name.startswith(_NOT_FOR_TEXT)))


@cache  # so that each text is warned of once
def _more_families(text: str, families: tuple[str, ...], installed: tuple[str, ...]) -> list[str]:
    missing = "".join(dict.fromkeys(each for each in text if each.isprintable()))
    more: list[str] = []
    for family in families:
        missing = _lacking(missing, family)
    while missing and installed:
        left, family = min(((_lacking(missing, each), each) for each in installed), key=lambda pair: len(pair[0]))
        if left == missing:
            break
        missing, more = left, [*more, family]
    if missing:
        log.warning(
            "a figure shows boxes in %s, since Matplotlib knows no font with %s; "
            "install one, such as Noto Sans CJK for Chinese, and delete Matplotlib's font cache, or use another name",
            brief(text),
            brief(missing),
        )
    return more


def supply_glyphs(figure: Figure) -> None:
    """Give each text the further fonts that its characters need.

    A font that is not TrueType comes out blank if it is embedded as one, and a large font takes long to embed.
    Text in such fonts is therefore drawn as outlines, which need no font in the file.
    """
    for text in figure.findobj(Text):
        words, families = text.get_text(), text.get_fontfamily()
        more = [] if words.isascii() else _more_families(words, tuple(families), _installed())
        if more:
            text.set_fontfamily([*families, *more])
        fonts = [_font(each) for each in families]
        if (more or not all(map(_is_true_type, fonts))) and not text.get_path_effects():
            text.set_path_effects([patheffects.Normal()])


class PaperFigure(Figure):
    """It takes care of its fonts however it is saved or shown, and leaves the user's ``rcParams`` alone."""

    def draw(self, renderer: RendererBase) -> None:
        supply_glyphs(self)
        super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        # PdfPages embeds its fonts when it closes, by the rcParams of that moment, which its pages must agree with.
        with rc_context({} if isinstance(fname, PdfPages) else TRUE_TYPE):
            super().savefig(fname, **options)
