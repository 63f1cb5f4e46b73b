import json

from icarscape._workflow.report_inputs import map_files, mapped_datasets, report_memory
from icarscape._workflow.study_files import input_files, stored_results, unfitted_genetics

# In the config's own order, which the report follows.
WHOLE_STUDY = json.dumps(STUDY.changed(), ensure_ascii=False)


rule write_tables:
    input:
        stored=stored_results(STUDY),
        out_of_date=audit.trigger("write_tables"),
    output:
        model_selection=report(paths.MODEL_SELECTION, category="Tables"),
        coefficients=report(paths.COEFFICIENTS, category="Tables"),
        covariate_tests=report(paths.COVARIATE_TESTS, category="Tables"),
        residuals=report(paths.RESIDUALS, category="Tables"),
    log:
        "logs/write_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        code=audit.code("write_tables"),
        study=lambda w: WHOLE_STUDY,
    script:
        "../scripts/write_tables.py"


rule write_unexplained_table:
    input:
        stored=stored_results(STUDY),
        out_of_date=audit.trigger("write_unexplained_table"),
    output:
        table=report(paths.UNEXPLAINED, category="Tables"),
    log:
        "logs/write_unexplained_table.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        code=audit.code("write_unexplained_table"),
        study=lambda w: WHOLE_STUDY,
    script:
        "../scripts/write_unexplained_table.py"


rule write_directions:
    input:
        stored=stored_results(STUDY),
        out_of_date=audit.trigger("write_directions"),
    output:
        table=report(paths.DIRECTIONS, category="Tables"),
    log:
        "logs/write_directions.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        code=audit.code("write_directions"),
        study=lambda w: WHOLE_STUDY,
    script:
        "../scripts/write_directions.py"


rule write_report:
    input:
        stored=stored_results(STUDY),
        unfitted=list(unfitted_genetics(STUDY).values()),
        dataset_figures=for_each_dataset(STUDY, paths.DATASET_FIGURES),
        fit_figures=for_each_fit(STUDY, paths.FIT_FIGURES),
        sections=[file for feature in FEATURES for file in feature.report_files(STUDY)],
        maps=map_files(STUDY),
        mapped=expand(paths.DATASET, dataset=mapped_datasets(STUDY)),
        sizes=expand(paths.SIZE, dataset=mapped_datasets(STUDY)),
        out_of_date=audit.trigger("write_report"),
    output:
        page=report(paths.REPORT, category="Report"),
    log:
        "logs/write_report.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=report_memory(STUDY),
        runtime=minutes(),
    params:
        code=audit.code("write_report"),
        study=lambda w: WHOLE_STUDY,
    script:
        "../scripts/write_report.py"


# It comes last, so that it never describes results that have yet to be made.
rule write_provenance:
    input:
        files=by_content(input_files(STUDY)),
        results=RESULTS,
        out_of_date=audit.trigger("write_provenance"),
    output:
        provenance=paths.PROVENANCE,
    log:
        "logs/write_provenance.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(500),
        runtime=minutes(),
    params:
        code=audit.code("write_provenance"),
        study=lambda w: WHOLE_STUDY,
    script:
        "../scripts/write_provenance.py"
