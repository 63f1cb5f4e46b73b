"""A result's GeoTIFF as a surface for the map, and the style that QGIS finds beside it."""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import rasterio

from icarscape._io.writing import write_text
from icarscape._report.figure_files import style_of
from icarscape._report.interactive import colours
from icarscape._report.interactive.views import ResultRaster, Scale, Surface

STOPS = 11  # as many as ColorBrewer's diverging schemes have
BAND_NAME = "{band}"  # in a title, it stands for the name of each band
DOCTYPE = "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"


def read_surfaces(raster: ResultRaster, most: int = 30) -> list[Surface]:
    """The raster's surface or, if its title has "{band}", one for each of the `most` first bands.

    There are none without the file, which an analysis leaves out when it has nothing to map.
    """
    if not Path(raster.file).is_file():
        return []
    if BAND_NAME not in raster.title:
        return [read_surface(raster)]
    with rasterio.open(Path(raster.file).absolute(), driver="GTiff") as file:
        count = min(file.count, most)
    return [read_surface(replace(raster, band=band + 1)) for band in range(count)]


def read_surface(raster: ResultRaster) -> Surface:
    """The band as a surface. A first band has the interval of any named `lower` and `upper`."""
    return _read(raster)[0]


def write_style(geotiff: Path, scale: Scale, is_relative: bool = False) -> None:
    """Write the style of a GeoTIFF's first band beside it."""
    raster = ResultRaster(str(geotiff), "", "", "", scale, is_relative=is_relative)
    write_text(Path(style_of(raster.file)), qgis_style(raster))


def qgis_style(raster: ResultRaster) -> str:
    """The text of a .qml file. QGIS applies it if it has the GeoTIFF's name and folder."""
    (surface, centre), scale = _read(raster), raster.scale
    root = Element("qgis", version="3.28.0", styleCategories="Symbology")
    drawing = SubElement(
        SubElement(root, "pipe"), "rasterrenderer", band=str(raster.band), opacity="1"
    )
    drawing.set("alphaBand", "-1")
    if scale.kind == "classes":
        drawing.set("type", "paletted")
        palette = SubElement(drawing, "colorPalette")
        for code, colour in enumerate(colours.class_colours(len(scale.classes))):
            _add_colour(palette, "paletteEntry", code, colour, scale.classes[code])
    else:
        ramp = colours.ramp_of(surface)
        shown = ramp.values(STOPS)
        stored = (np.exp(shown + centre) if scale.is_logged else shown).tolist()
        low, high = repr(stored[0]), repr(stored[-1])
        drawing.attrib |= {
            "type": "singlebandpseudocolor",
            "classificationMin": low,
            "classificationMax": high,
        }
        shader = SubElement(SubElement(drawing, "rastershader"), "colorrampshader", clip="0")
        shader.attrib |= {
            "colorRampType": "INTERPOLATED",
            "minimumValue": low,
            "maximumValue": high,
        }
        for value, in_file, colour in zip(shown, stored, ramp.colours(STOPS), strict=True):
            words = colours.value_in_words(scale, value, colours.digits_needed(scale, ramp))
            _add_colour(shader, "item", in_file, colour, f"{words} {scale.units}".strip())
        # A continuous legend is linear, and would leave out the labels.
        SubElement(shader, "rampLegendSettings", useContinuousLegend="0")
    indent(root)
    return DOCTYPE + tostring(root, encoding="unicode") + "\n"


def _add_colour(parent: Element, tag: str, value: float, colour: str, label: str) -> None:
    # XML has no way to write control characters.
    label = "".join(letter if letter.isprintable() else " " for letter in label)
    SubElement(parent, tag, value=repr(value), color=colour, alpha="255", label=label)


def _read(raster: ResultRaster) -> tuple[Surface, float]:
    """The surface, and the log of what its factors were divided by."""
    with rasterio.open(Path(raster.file).absolute(), driver="GTiff") as file:
        numbers, box = [raster.band], file.bounds
        title = raster.title.replace(BAND_NAME, file.descriptions[raster.band - 1] or "")
        is_estimate = raster.band == 1 and BAND_NAME not in raster.title
        if is_estimate and file.descriptions[1:3] == ("lower", "upper"):
            numbers += [2, 3]
        bands = file.read(numbers)
    centre = 0.0
    if raster.scale.is_logged:
        with np.errstate(divide="ignore", invalid="ignore"):
            bands = np.log(bands)
        if raster.is_relative and (has_data := np.isfinite(bands[0])).any():
            centre = float(bands[0].mean(where=has_data, dtype=float))
            bands -= centre
    lower, upper = bands[1:] if len(bands) > 1 else (None, None)
    surface = Surface(
        title,
        raster.group,
        bands[0],
        raster.scale,
        lower,
        upper,
        extent=(box.left, box.right, box.bottom, box.top),
        caption=raster.caption,
    )
    return surface, centre
