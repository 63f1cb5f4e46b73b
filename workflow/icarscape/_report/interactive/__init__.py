"""The interactive map of the report, and QGIS styles in the same colours."""
