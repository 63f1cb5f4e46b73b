from icarscape._features.first_look import feature as first_look


rule look_at_genotypes:
    input:
        unpack(landscape_if_fitted),
        files=lambda w: by_content(first_look.LookTask.of(STUDY, w.dataset).files()),
        genetics=paths.GENETICS,
        out_of_date=audit.trigger("look_at_genotypes"),
    output:
        samples=first_look.SAMPLES,
        loci=first_look.LOCI,
        relatives=first_look.RELATIVES,
        pca=report(
            first_look.PCA_FIGURE,
            category="{dataset}",
            subcategory="The data",
            labels={"figure": "pca"},
        ),
        quality=report(
            first_look.QUALITY_FIGURE,
            category="{dataset}",
            subcategory="The data",
            labels={"figure": "genotype_quality"},
        ),
        pca_pdf=pdf_of(first_look.PCA_FIGURE),
        pca_numbers=numbers_of(first_look.PCA_FIGURE),
        quality_pdf=pdf_of(first_look.QUALITY_FIGURE),
        quality_numbers=numbers_of(first_look.QUALITY_FIGURE),
        section=first_look.SECTION,
    log:
        "logs/{dataset}/look_at_genotypes.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: first_look.memory_mb(input.genetics)),
        runtime=minutes(),
    params:
        code=audit.code("look_at_genotypes"),
        task=lambda w: first_look.LookTask.of(STUDY, w.dataset).as_param(),
        layers=[],
    script:
        "../scripts/look_at_genotypes.py"
