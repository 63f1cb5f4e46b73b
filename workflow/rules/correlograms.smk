from icarscape._features.correlograms import feature as correlograms
from icarscape._features.correlograms.settings import CorrelogramTask, LocusTask


rule compute_plain_correlogram:
    input:
        files=lambda w: dataset_inputs(w.dataset, correlograms.location_files(STUDY, w.dataset)),
        genetics=paths.GENETICS,
        # The prepared dataset, if its landscape may have left samples out.
        placed=lambda w: (
            [paths.DATASET.format(**w)]
            if STUDY.hypotheses_for(w.dataset) and STUDY.datasets[w.dataset].off_grid == "drop"
            else []
        ),
        out_of_date=audit.trigger("compute_plain_correlogram"),
    output:
        table=correlograms.PLAIN_TABLE,
        figure=report(
            correlograms.PLAIN_FIGURE,
            category="{dataset}",
            subcategory="The data",
            labels={"figure": "correlogram"},
        ),
        pdf=pdf_of(correlograms.PLAIN_FIGURE),
        numbers=numbers_of(correlograms.PLAIN_FIGURE),
        section=correlograms.PLAIN_SECTION,
    log:
        "logs/{dataset}/compute_plain_correlogram.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        code=audit.code("compute_plain_correlogram"),
        task=lambda w: CorrelogramTask.plain(STUDY, w.dataset).as_param(),
    script:
        "../scripts/compute_plain_correlogram.py"


rule compute_correlogram:
    input:
        files=lambda w: dataset_inputs(
            dataset := STUDY.correlograms[w.name].dataset,
            correlograms.location_files(STUDY, dataset),
        ),
        genetics=lambda w: paths.GENETICS.format(dataset=STUDY.correlograms[w.name].dataset),
        out_of_date=audit.trigger("compute_correlogram"),
    output:
        table=report(correlograms.TABLE, category="Correlograms", subcategory="{name}"),
        groups=report(correlograms.GROUP_TABLE, category="Correlograms", subcategory="{name}"),
        heterogeneity=report(
            correlograms.HETEROGENEITY_TABLE, category="Correlograms", subcategory="{name}"
        ),
        figure=report(correlograms.FIGURE, category="Correlograms", subcategory="{name}"),
        pdf=pdf_of(correlograms.FIGURE),
        numbers=numbers_of(correlograms.FIGURE),
        section=correlograms.SECTION,
    log:
        "logs/correlograms/{name}.log",
    wildcard_constraints:
        name=NAME_PATTERN,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(
            lambda w, input: correlograms.memory_mb(input.genetics, STUDY.correlograms[w.name])
        ),
        runtime=minutes(),
    params:
        code=audit.code("compute_correlogram"),
        task=lambda w: CorrelogramTask.named(STUDY, w.name).as_param(),
    script:
        "../scripts/compute_correlogram.py"


rule compare_loci:
    input:
        files=lambda w: dataset_inputs(
            dataset := STUDY.correlograms[w.name].dataset,
            [
                *correlograms.location_files(STUDY, dataset),
                *STUDY.datasets[dataset].distance_files(),
            ],
        ),
        genetics=lambda w: paths.GENETICS.format(dataset=STUDY.correlograms[w.name].dataset),
        out_of_date=audit.trigger("compare_loci"),
    output:
        table=report(correlograms.LOCUS_TABLE, category="Correlograms", subcategory="{name}"),
        curves=correlograms.LOCUS_CURVES,
        outliers=correlograms.OUTLIER_LOCI,
        figure=report(correlograms.LOCUS_FIGURE, category="Correlograms", subcategory="{name}"),
        pdf=pdf_of(correlograms.LOCUS_FIGURE),
        numbers=numbers_of(correlograms.LOCUS_FIGURE),
        section=correlograms.LOCUS_SECTION,
    log:
        "logs/correlograms/{name}.loci.log",
    wildcard_constraints:
        name=NAME_PATTERN,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: correlograms.locus_memory_mb(input.genetics)),
        runtime=minutes(),
    params:
        code=audit.code("compare_loci"),
        task=lambda w: LocusTask.of(STUDY, w.name).as_param(),
    script:
        "../scripts/compare_loci.py"
