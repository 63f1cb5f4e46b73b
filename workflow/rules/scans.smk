from icarscape._features.scans import feature as scans
from icarscape._features.scans.settings import ScanTask
from icarscape._workflow.requests import estimated_minutes, read_size


rule scan_loci:
    input:
        files=lambda w: by_content(STUDY.datasets[STUDY.scans[w.name].dataset].distance_files()),
        dataset=of_dataset(STUDY.scans, paths.DATASET),
        size_file=of_dataset(STUDY.scans, paths.SIZE),
        layer_tests=of_dataset(STUDY.scans, paths.LAYER_TESTS),
        summaries=lambda w: expand(
            paths.SUMMARY,
            dataset=STUDY.scans[w.name].dataset,
            hypothesis=STUDY.scan_hypotheses(w.name),
        ),
        out_of_date=audit.trigger("scan_loci"),
    output:
        table=scans.TABLE,
        outliers=scans.OUTLIERS,
        figure=report(scans.FIGURE, category="Scans", subcategory="{name}"),
        pdf=pdf_of(scans.FIGURE),
        numbers=numbers_of(scans.FIGURE),
        section=scans.SECTION,
    log:
        "logs/scans/{name}.log",
    wildcard_constraints:
        name=one_of(STUDY.scans),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(
            lambda w, input: 1.3 * scans.needs(STUDY, w.name, read_size(input.size_file))[0] / 1e6
        ),
        runtime=estimated_minutes(
            lambda w, input: scans.needs(STUDY, w.name, read_size(input.size_file))[1]
        ),
    params:
        code=audit.code("scan_loci"),
        task=lambda w: ScanTask.of(STUDY, w.name).as_param(),
    script:
        "../scripts/scan_loci.py"
