from icarscape._features.resolutions import feature as resolutions


rule prepare_resolution:
    input:
        files=landscape_inputs,
        genetics=paths.GENETICS,
        usual=paths.DATASET,
        out_of_date=audit.trigger("prepare_resolution"),
    output:
        dataset=resolutions.DATASET,
        size_file=resolutions.SIZE,
    log:
        "logs/{dataset}/prepare_resolution_{metres}m.log",
    wildcard_constraints:
        metres=resolutions.METRES_PATTERN,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=REQUESTS.preparing_memory,
        runtime=minutes(),
    params:
        code=audit.code("prepare_resolution"),
        task=lambda w: LandscapeTask.of(STUDY, w.dataset).as_param(),
    script:
        "../scripts/prepare_resolution.py"


rule fit_at_resolution:
    input:
        # Alleles are counted on each grid, since the grids may keep different samples.
        genotypes=lambda w: (
            genetic_inputs(w) if alleles_file(STUDY, w.dataset, [w.hypothesis]) else []
        ),
        dataset=resolutions.DATASET,
        size_file=resolutions.SIZE,
        out_of_date=audit.trigger("fit_at_resolution"),
    output:
        summary=resolutions.SUMMARY,
    log:
        "logs/{dataset}/{hypothesis}/fit_at_resolution_{metres}m.log",
    wildcard_constraints:
        metres=resolutions.METRES_PATTERN,
    conda:
        ENVIRONMENT
    threads: useful_threads
    resources:
        mem_mb=REQUESTS.memory(columns=20),
        runtime=REQUESTS.minutes(Work.fitting_whole),
    params:
        code=audit.code("fit_at_resolution"),
        task=fit_task("method", "sampler", "draws", "chains"),
        settings=lambda w: genetic_settings(STUDY, w.dataset).as_param(),
    script:
        "../scripts/fit_at_resolution.py"


rule compare_resolutions:
    input:
        usual=resolutions.for_each_refit(STUDY, paths.DATASET, paths.SUMMARY),
        others=resolutions.for_each_refit(STUDY, resolutions.DATASET, resolutions.SUMMARY),
        out_of_date=audit.trigger("compare_resolutions"),
    output:
        figures=report(
            resolutions.for_each_refit(STUDY, resolutions.FIGURE), category="Resolutions"
        ),
        pdfs=resolutions.for_each_refit(STUDY, pdf_of(resolutions.FIGURE)),
        numbers=resolutions.for_each_refit(STUDY, numbers_of(resolutions.FIGURE)),
        table=report(resolutions.TABLE, category="Tables"),
        section=resolutions.SECTION,
    log:
        "logs/compare_resolutions.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        code=audit.code("compare_resolutions"),
        refits=lambda w: resolutions.refits(STUDY),
    script:
        "../scripts/compare_resolutions.py"
