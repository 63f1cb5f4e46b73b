"""Telemetry tracks, and hypotheses about what drives movement."""

import re
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import (
    AfterValidator,
    Field,
    PositiveFloat,
    field_serializer,
    field_validator,
    model_validator,
)

from icarscape._config.base import ONE_OR_MORE, InputFile, Named, Settings
from icarscape._config.landscape import GridSettings, LandscapeSettings
from icarscape._families.registry import CoreStudy
from icarscape._messages import did_you_mean

FORMULA_WORDS = ("persistence", "time_of_day", "date")


def time_zone(name: str) -> tzinfo:
    """A zone by its place name, or a fixed offset such as UTC-5 or UTC+05:30."""
    if fixed := re.fullmatch(r"(?:UTC|GMT) ?(?:([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?)?", name, re.I):
        sign, hours, minutes = fixed.groups("0")
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"'{name}' is not a time zone. Give a place, such as America/New_York, or an offset, "
            f"such as UTC-5.{did_you_mean(name, sorted(available_timezones()))}"
        ) from None


def _known_zone(name: str) -> str:
    time_zone(name)
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]
DateOrder = Literal["dmy", "mdy", "ymd"]


class ClusterSettings(Settings):
    """The defaults are those for a mountain lion's kill sites (Hanks 2013, §2.6)."""

    radius: PositiveFloat = 200.0
    """How near to a cluster's first fix the others must be, in metres."""

    fixes: Annotated[int, Field(ge=2)] = 2
    """The fixes that make a cluster. The default suits one every three hours; raise it for more."""

    days: PositiveFloat = 6.0
    """A cluster ends after this long without a fix."""

    night: bool = True
    """Whether one of its fixes must be between 21:00 and 06:00, solar time."""


class CentreSettings(Settings):
    path: InputFile | None = None
    """A table or vector file of points. With an `animal` column, a point counts only for that
    animal."""

    start: str | None = None
    """The column with the date, or date and time, from which each point is active."""

    end: str | None = None
    """The column that says until when. A date without a time includes that day."""

    days: PositiveFloat | None = None
    """How long after its `start` a point stays active, if it has no `end`."""

    timezone: TimeZone | None = None
    """The zone of those times, if it is not that of the fixes."""

    date_order: DateOrder | None = None
    """The order of day, month and year in them, if it is not that of the fixes."""

    clusters: ClusterSettings | None = None
    """In place of a file, find the places where each animal's fixes cluster, such as kill sites.
    Give `true`, or the settings below."""

    @field_validator(
        "clusters", mode="before", json_schema_input_type=bool | ClusterSettings | None
    )
    @classmethod
    def _true_is_the_defaults(cls, value: Any) -> Any:
        return ({} if value else None) if isinstance(value, bool) else value

    @model_validator(mode="after")
    def _keys_combine(self) -> Self:
        if (self.path is None) == (self.clusters is None):
            raise ValueError("give either a file as `path`, or `clusters: true`")
        if self.clusters and (others := sorted(self.changed(exclude={"clusters"}))):
            raise ValueError(f"`{others[0]}` is for a file, so it has no use beside `clusters`")
        if self.days and not self.start:
            raise ValueError("`days` counts from a start, so name its column as `start`")
        return self


class TrackSettings(GridSettings):
    fixes: InputFile
    """A Movebank export, or a table with an id, a time and two coordinates in each row."""

    sheet: str | None = None
    """The sheet that holds the fixes, if their workbook has several."""

    encoding: str | None = None
    """The code page, such as `cp1250`, of tables that are not Unicode."""

    crs: str | None = None
    """The coordinate system of `x` and `y` columns. Longitude and latitude need none."""

    timezone: TimeZone | None = None
    """The zone of times that state none: a place (`Europe/Paris`), which follows daylight saving,
    or an offset (`UTC-5`), which does not. The default is UTC, as in Movebank."""

    date_order: DateOrder | None = None
    """The order of day, month and year, where dates such as 03/04/2020 leave it open."""

    error: Annotated[PositiveFloat | str | None, Field(union_mode="left_to_right")] = None
    """The standard deviation of a fix along each axis, in metres: a number, or the column that
    holds it. By default a known accuracy column is used, or else the error is estimated."""

    gap_hours: PositiveFloat | None = None
    """No path is drawn across a longer gap between fixes. The default is six usual intervals."""

    step_seconds: Annotated[float, Field(ge=0.1)] | None = None
    """The time step of the imputed paths. The default suits the animal's speed and the cells."""

    imputations: Annotated[int, Field(ge=2, le=1000)] = 20
    """The number of possible paths that are drawn through each animal's fixes."""

    centres: dict[str, CentreSettings] = Field(default={})
    """Activity centres, such as dens or kill sites, by the names that `towards()` uses. Each is a
    table or vector file of points, or the long form below."""

    @field_validator(
        "centres", mode="before", json_schema_input_type=dict[str, str | CentreSettings]
    )
    @classmethod
    def _a_file_is_the_short_form(cls, centres: Any) -> Any:
        if not isinstance(centres, dict):
            return centres
        return {
            name: {"path": one} if isinstance(one, str | Path) else one
            for name, one in centres.items()
        }

    @field_serializer("centres", mode="wrap")
    def _a_file_is_written_short(self, centres: dict[str, CentreSettings], write: Any) -> Any:
        """Programs that read `provenance.json` find a plain file's name there."""
        return {
            name: keys["path"] if set(centres[name].changed()) == {"path"} else keys
            for name, keys in write(centres).items()
        }

    @model_validator(mode="after")
    def _layers_have_own_names(self) -> Self:
        if taken := sorted(self.layers.keys() & FORMULA_WORDS):
            raise ValueError(f"'{taken[0]}' has its own meaning in formulas, so rename the layer")
        return self

    def landscape(self) -> LandscapeSettings:
        shared = (*GridSettings.model_fields, "crs")
        return LandscapeSettings(**{key: getattr(self, key) for key in shared})

    def files(self) -> list[Path]:
        paths = [one.path for _, one in sorted(self.centres.items()) if one.path]
        centres = [LandscapeSettings(samples=path) for path in paths]
        maps = [file for part in (self.landscape(), *centres) for file in part.landscape_files()]
        return [self.fixes, *maps]


class MovementSettings(Settings):
    formula: str
    """The drivers of movement: layers, `gradient()`, `towards()`, `towards_animal()` and
    `persistence`, any of which may be multiplied by `time_of_day` or `date`."""

    method: Literal["ml", "mcmc"] = "ml"
    """`ml` fits each imputed path by maximum likelihood and pools the fits by Rubin's rules.
    `mcmc` samples the posterior on each path and pools the draws."""

    lasso: bool = False
    """Shrink weak effects towards zero, by a penalty chosen by cross-validation. With `ml` this is
    the stacked lasso, which has no standard errors; with `mcmc`, the Bayesian lasso."""

    joint: str | None = None
    """A dataset whose genotypes are to share the layers' coefficients with the tracks."""

    joint_method: Literal["ml", "mcmc"] = "ml"
    """`mcmc` gives the Bayesian joint fit, with a map and a check that allows for animals that
    differ. It follows the study's `model`. `ml` always fits the genotypes as a plain circuit."""

    tracks: Annotated[list[str] | None, ONE_OR_MORE] = None
    """The sets of tracks to fit it to. The default is all of them."""

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        return {"formula": value} if isinstance(value, str | int) else value

    @model_validator(mode="after")
    def _joint_is_unpenalised(self) -> Self:
        if self.joint and self.lasso:
            raise ValueError("`joint` cannot be combined with `lasso`; use two hypotheses")
        if self.joint_method != "ml" and not self.joint:
            raise ValueError("`joint_method` needs a dataset, so name one as `joint`")
        return self

    @property
    def has_joint_posterior(self) -> bool:
        return self.joint_method == "mcmc"


class MovementStudy(CoreStudy):
    data_keys: ClassVar[tuple[str, ...]] = ("tracks",)

    tracks: Named[TrackSettings] = Field(default={})
    """Sets of telemetry tracks by name. Each has its own landscape."""

    movement: Named[MovementSettings] = Field(default={})
    """Hypotheses about movement by name: a formula, or the long form below."""
