from icarscape._workflow.study_files import stored_results, unfitted_genetics


rule write_methods:
    input:
        stored=stored_results(STUDY),
        unfitted=list(unfitted_genetics(STUDY).values()),
        sections=[file for feature in FEATURES for file in feature.report_files(STUDY)],
        out_of_date=audit.trigger("write_methods"),
    output:
        methods=report(paths.METHODS, category="Report"),
        references=report(paths.REFERENCES, category="Report"),
    log:
        "logs/write_methods.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        code=audit.code("write_methods"),
        study=lambda w: WHOLE_STUDY,
    script:
        "../scripts/write_methods.py"
