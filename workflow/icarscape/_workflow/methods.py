"""The methods of a whole study, gathered from its fits and from each feature's `methods` module.

They are listed here and not on `Feature`, since most jobs import their feature, and would then be
run again whenever a sentence changed.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from icarscape._families.registry import CoreStudy
from icarscape._features.correlograms.methods import correlogram_methods
from icarscape._features.decisions.methods import decision_methods
from icarscape._features.first_look.methods import first_look_methods
from icarscape._features.mantel.methods import mantel_methods
from icarscape._features.movement.methods import movement_methods
from icarscape._features.origins.methods import origin_methods
from icarscape._features.scans.methods import scan_methods
from icarscape._features.searches.methods import search_methods
from icarscape._genetics.types import GeneticDistances
from icarscape._report.citations import Citer, Paragraph
from icarscape._report.data_methods import unfitted_paragraph
from icarscape._report.methods import methods_paragraph, software_sentence
from icarscape._report.section import Section
from icarscape._selection.ranking import DatasetResults

Results = Mapping[str, DatasetResults]

_UNMADE = "This analysis gave no result, for a reason that the report states."

# In the order of the report. Refits at other resolutions are in their hypothesis's sentence.
_OF_FEATURES: tuple[Callable[[Any, Results], Iterable[Paragraph]], ...] = (
    first_look_methods,
    search_methods,
    correlogram_methods,
    mantel_methods,
    decision_methods,
    origin_methods,
    scan_methods,
    movement_methods,
)


def study_methods(
    study: CoreStudy,
    results: Results,
    sections: Iterable[Section] = (),
    unfitted: Iterable[tuple[str, GeneticDistances]] = (),
) -> list[Paragraph]:
    """Each dataset's paragraphs, from that on its fits, and then those on tracks.

    The report's `sections` tell which analyses gave no result. `unfitted` has the datasets
    without hypotheses, by name.
    """
    found = [methods_paragraph(study, one) for one in results.values()]
    found += [unfitted_paragraph(study, *named) for named in unfitted]
    found += [paragraph for describe in _OF_FEATURES for paragraph in describe(study, results)]
    unmade = {section.unmade for section in sections if section.unmade}
    found = [
        Paragraph(_UNMADE, one.heading, one.dataset, ()) if one.analysis in unmade else one
        for one in found
    ]
    if not results:  # whose paragraphs name the software
        found.append(Citer().paragraph("Software", None, [software_sentence(study)]))
    order = [*study.datasets, None]
    return sorted(found, key=lambda paragraph: order.index(paragraph.dataset))
