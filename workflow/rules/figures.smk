rule draw_dataset:
    input:
        dataset=paths.DATASET,
        size_file=paths.SIZE,
        out_of_date=audit.trigger("draw_dataset"),
    output:
        folder=report(
            directory(paths.DATASET_FIGURES),
            patterns=["{figure}.png"],
            category="{dataset}",
            subcategory="The data",
            labels={"figure": "{figure}"},
        ),
    log:
        "logs/{dataset}/draw_dataset.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=sized_memory(10),
        runtime=minutes(10),
    params:
        code=audit.code("draw_dataset"),
    script:
        "../scripts/draw_dataset.py"


rule draw_fit:
    input:
        unpack(audit.in_part("draw_fit", dataset=paths.DATASET, size_file=paths.SIZE)),
        summary=paths.SUMMARY,
        out_of_date=audit.trigger("draw_fit"),
    output:
        folder=report(
            directory(paths.FIT_FIGURES),
            patterns=["{figure}.png"],
            category="{dataset}",
            subcategory="{hypothesis}",
            labels={"figure": "{figure}"},
        ),
    log:
        "logs/{dataset}/{hypothesis}/draw_fit.log",
    group:
        "summary"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=sized_memory(10),
        runtime=minutes(10),
    params:
        code=audit.code("draw_fit"),
        layers=hypothesis_layers,
    script:
        "../scripts/draw_fit.py"


# Apart from the jobs that write the maps, so that a change of colours repeats no fit.
rule write_styles:
    input:
        maps=lone_geotiffs(STUDY),
        datasets=for_each_dataset(STUDY, paths.DATASET),  # see `audit.in_part`
        out_of_date=audit.trigger("write_styles"),
    output:
        styles=list(map(style_of, lone_geotiffs(STUDY))),
    log:
        "logs/write_styles.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        code=audit.code("write_styles"),
    script:
        "../scripts/write_styles.py"
