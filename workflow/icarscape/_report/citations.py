"""The works that the methods cite, and paragraphs that know which of them they cite."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

_TEX = str.maketrans({"&": r"\&", "–": "--", "ü": r"{\"u}"})


@dataclass(frozen=True)
class Reference:
    """An article or, if it has no volume, a doctoral dissertation."""

    authors: str  # each as "Surname, I.", with semicolons between
    year: int
    title: str
    source: str  # the journal, or the university
    volume: int | None = None
    pages: str = ""
    doi: str = ""

    @property
    def surnames(self) -> str:
        """The authors as a sentence names them."""
        names = [author.partition(",")[0] for author in self.authors.split("; ")]
        return f"{names[0]} et al." if len(names) > 2 else " & ".join(names)

    def printed(self) -> str:
        *others, last = self.authors.split("; ")
        authors = f"{', '.join(others)} & {last}" if others else last
        place = f"PhD dissertation, {self.source}"
        if self.volume:
            place = f"{self.source}, {self.volume}, {self.pages}"
        doi = f" doi:{self.doi}" if self.doi else ""
        return f"{authors} ({self.year}). {self.title}. {place}.{doi}"

    def bibtex(self, key: str) -> str:
        fields = {
            "author": self.authors.replace("; ", " and "),
            "title": f"{{{self.title}}}",  # lest a style put names in lower case
            "journal" if self.volume else "school": self.source,
            "year": self.year,
            "volume": self.volume,
            "pages": self.pages,
            "doi": self.doi,
        }
        lines = [f"  {name} = {{{value}}},\n" for name, value in fields.items() if value]
        kind = "article" if self.volume else "phdthesis"
        return f"@{kind}{{{key},\n{''.join(lines).translate(_TEX)}}}\n"


_JASA = "Journal of the American Statistical Association"
# fmt: off
REFERENCES = {
    "benjamini1995": Reference(
        "Benjamini, Y.; Hochberg, Y.", 1995,
        "Controlling the false discovery rate: a practical and powerful approach to multiple "
        "testing",
        "Journal of the Royal Statistical Society, Series B", 57, "289–300",
        "10.1111/j.2517-6161.1995.tb02031.x",
    ),
    "chen2008": Reference(
        "Chen, J.; Chen, Z.", 2008,
        "Extended Bayesian information criteria for model selection with large model spaces",
        "Biometrika", 95, "759–771", "10.1093/biomet/asn034",
    ),
    "clarke2002": Reference(
        "Clarke, R. T.; Rothery, P.; Raybould, A. F.", 2002,
        "Confidence limits for regression relationships between distance matrices: estimating "
        "gene flow with distance",
        "Journal of Agricultural, Biological, and Environmental Statistics", 7, "361–372",
    ),
    "hanks2013": Reference(
        "Hanks, E. M.", 2013,
        "Statistical models for animal movement and landscape connectivity",
        "Colorado State University",
    ),
    "hankshooten2013": Reference(
        "Hanks, E. M.; Hooten, M. B.", 2013,
        "Circuit theory and model-based inference for landscape connectivity",
        _JASA, 108, "22–33", "10.1080/01621459.2012.724647",
    ),
    "hoffman2014": Reference(
        "Hoffman, M. D.; Gelman, A.", 2014,
        "The No-U-Turn sampler: adaptively setting path lengths in Hamiltonian Monte Carlo",
        "Journal of Machine Learning Research", 15, "1593–1623",
    ),
    "johnson2008": Reference(
        "Johnson, D. S.; London, J. M.; Lea, M.-A.; Durban, J. W.", 2008,
        "Continuous-time correlated random walk model for animal telemetry data",
        "Ecology", 89, "1208–1215", "10.1890/07-1032.1",
    ),
    "loiselle1995": Reference(
        "Loiselle, B. A.; Sork, V. L.; Nason, J.; Graham, C.", 1995,
        "Spatial genetic structure of a tropical understory shrub, Psychotria officinalis "
        "(Rubiaceae)",
        "American Journal of Botany", 82, "1420–1425",
    ),
    "manichaikul2010": Reference(
        "Manichaikul, A.; Mychaleckyj, J. C.; Rich, S. S.; Daly, K.; Sale, M.; Chen, W.-M.", 2010,
        "Robust relationship inference in genome-wide association studies",
        "Bioinformatics", 26, "2867–2873", "10.1093/bioinformatics/btq559",
    ),
    "mantel1967": Reference(
        "Mantel, N.", 1967,
        "The detection of disease clustering and a generalized regression approach",
        "Cancer Research", 27, "209–220",
    ),
    "mcrae2008": Reference(
        "McRae, B. H.; Dickson, B. G.; Keitt, T. H.; Shah, V. B.", 2008,
        "Using circuit theory to model connectivity in ecology, evolution, and conservation",
        "Ecology", 89, "2712–2724", "10.1890/07-1861.1",
    ),
    "nei1972": Reference(
        "Nei, M.", 1972,
        "Genetic distance between populations",
        "The American Naturalist", 106, "283–292",
    ),
    "park2008": Reference(
        "Park, T.; Casella, G.", 2008,
        "The Bayesian lasso",
        _JASA, 103, "681–686",
    ),
    "smouse1999": Reference(
        "Smouse, P. E.; Peakall, R.", 1999,
        "Spatial autocorrelation analysis of individual multiallele and multilocus genetic "
        "structure",
        "Heredity", 82, "561–573",
    ),
    "smouse2008": Reference(
        "Smouse, P. E.; Peakall, R.; Gonzales, E.", 2008,
        "A heterogeneity test for fine-scale genetic structure",
        "Molecular Ecology", 17, "3389–3400",
    ),
    "vehtari2021": Reference(
        "Vehtari, A.; Gelman, A.; Simpson, D.; Carpenter, B.; Bürkner, P.-C.", 2021,
        "Rank-normalization, folding, and localization: an improved R-hat for assessing "
        "convergence of MCMC",
        "Bayesian Analysis", 16, "667–718", "10.1214/20-BA1221",
    ),
}
# fmt: on


class Paragraph(str):
    """Plain text for a paper's methods, with its heading and the keys of the works it cites."""

    heading: str
    dataset: str | None  # None if it is about tracks
    cited: frozenset[str]
    analysis: str = ""  # its kind and name, as in "scans.wet", if it can end without a result

    def __new__(cls, text: str, heading: str, dataset: str | None, cited: Iterable[str]) -> Self:
        paragraph = super().__new__(cls, text)
        paragraph.heading, paragraph.dataset, paragraph.cited = heading, dataset, frozenset(cited)
        return paragraph


class Citer:
    """Words the citations of one paragraph, and keeps their keys.

    >>> cite = Citer()
    >>> cite("park2008"), cite.by_name("smouse2008"), sorted(cite.keys)
    ('(Park & Casella 2008)', 'Smouse et al. (2008)', ['park2008', 'smouse2008'])
    """

    def __init__(self) -> None:
        self.keys: set[str] = set()

    def __call__(self, key: str) -> str:
        self.keys.add(key)
        return f"({REFERENCES[key].surnames} {REFERENCES[key].year})"

    def by_name(self, key: str) -> str:
        self.keys.add(key)
        return f"{REFERENCES[key].surnames} ({REFERENCES[key].year})"

    def paragraph(
        self, heading: str, dataset: str | None, sentences: Iterable[str], analysis: str = ""
    ) -> Paragraph:
        text = " ".join(filter(None, sentences))  # a generator cites as it goes
        paragraph = Paragraph(text, heading, dataset, self.keys)
        paragraph.analysis = analysis
        return paragraph
