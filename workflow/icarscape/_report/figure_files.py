"""The names of the files that go with a picture or a GeoTIFF. A dry run imports this."""


def pdf_of(picture: str) -> str:
    return picture.removesuffix(".png") + ".pdf"


def numbers_of(picture: str) -> str:
    """The second dot keeps it apart from a result table, since no user's name can have one."""
    return picture.removesuffix(".png") + ".numbers.csv"


def style_of(geotiff: str) -> str:
    """Where QGIS looks for a raster's style."""
    return geotiff.removesuffix(".tif") + ".qml"
