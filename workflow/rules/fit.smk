rule fit_hypothesis:
    input:
        unpack(audit.in_part("fit_hypothesis", dataset=paths.DATASET, size_file=paths.SIZE)),
        alleles=lambda w: alleles_file(STUDY, w.dataset, [w.hypothesis]),
        out_of_date=audit.trigger("fit_hypothesis"),
    output:
        fit=paths.FIT,
    log:
        "logs/{dataset}/{hypothesis}/fit_hypothesis.log",
    conda:
        ENVIRONMENT
    threads: useful_threads
    resources:
        mem_mb=REQUESTS.memory(),
        runtime=REQUESTS.minutes(Work.fitting),
    params:
        code=audit.code("fit_hypothesis"),
        task=fit_task("method", "sampler"),
        layers=hypothesis_layers,
    script:
        "../scripts/fit_hypothesis.py"


rule sample_chain:
    input:
        unpack(audit.in_part("sample_chain", dataset=paths.DATASET, size_file=paths.SIZE)),
        fit=paths.FIT,
        alleles=lambda w: alleles_file(STUDY, w.dataset, [w.hypothesis]),
        out_of_date=audit.trigger("sample_chain"),
    output:
        chain=paths.CHAIN,
    log:
        "logs/{dataset}/{hypothesis}/sample_chain_{chain}.log",
    conda:
        ENVIRONMENT
    threads: useful_threads
    resources:
        mem_mb=REQUESTS.memory(),
        runtime=REQUESTS.minutes(Work.sampling),
    params:
        code=audit.code("sample_chain"),
        task=fit_task("draws"),
        layers=hypothesis_layers,
    script:
        "../scripts/sample_chain.py"


rule summarise_fit:
    input:
        unpack(audit.in_part("summarise_fit", dataset=paths.DATASET, size_file=paths.SIZE)),
        fit=paths.FIT,
        chains=lambda w: expand(paths.CHAIN, chain=STUDY.chains(w.hypothesis), **w),
        out_of_date=audit.trigger("summarise_fit"),
    output:
        summary=paths.SUMMARY,
        conductance=paths.CONDUCTANCE,
    log:
        "logs/{dataset}/{hypothesis}/summarise_fit.log",
    group:
        "summary"
    conda:
        ENVIRONMENT
    threads: useful_threads
    resources:
        mem_mb=REQUESTS.memory(columns=20),
        runtime=REQUESTS.minutes(Work.summarising),
    params:
        code=audit.code("summarise_fit"),
        task=fit_task(),
        layers=hypothesis_layers,
    script:
        "../scripts/summarise_fit.py"


rule export_draws:
    input:
        unpack(audit.in_part("export_draws", size_file=paths.SIZE)),
        summary=paths.SUMMARY,
        out_of_date=audit.trigger("export_draws"),
    output:
        posterior=paths.POSTERIOR,
    log:
        "logs/{dataset}/{hypothesis}/export_draws.log",
    group:
        "summary"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1000),
        runtime=minutes(5),
    params:
        code=audit.code("export_draws"),
    script:
        "../scripts/export_draws.py"


rule write_unexplained:
    input:
        unpack(audit.in_part("write_unexplained", dataset=paths.DATASET, size_file=paths.SIZE)),
        summary=paths.SUMMARY,
        out_of_date=audit.trigger("write_unexplained"),
    output:
        field=paths.UNEXPLAINED_MAP,
    log:
        "logs/{dataset}/{hypothesis}/write_unexplained.log",
    group:
        "summary"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=sized_memory(10),
        runtime=minutes(10),
    params:
        code=audit.code("write_unexplained"),
        layers=[],
    script:
        "../scripts/write_unexplained.py"


rule write_flow:
    input:
        unpack(audit.in_part("write_flow", dataset=paths.DATASET, size_file=paths.SIZE)),
        summary=paths.SUMMARY,
        out_of_date=audit.trigger("write_flow"),
    output:
        table=paths.FLOW,
    log:
        "logs/{dataset}/{hypothesis}/write_flow.log",
    group:
        "summary"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=sized_memory(10),
        runtime=minutes(10),
    params:
        code=audit.code("write_flow"),
        layers=[],
    script:
        "../scripts/write_flow.py"


rule write_alleles:
    input:
        unpack(audit.in_part("write_alleles", dataset=paths.DATASET, size_file=paths.SIZE)),
        summary=paths.SUMMARY,
        out_of_date=audit.trigger("write_alleles"),
    output:
        alleles=paths.ALLELE_TABLE,
        variances=paths.LATENT_VARIANCES,
    log:
        "logs/{dataset}/{hypothesis}/write_alleles.log",
    group:
        "summary"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=sized_memory(10),
        runtime=minutes(10),
    params:
        code=audit.code("write_alleles"),
        layers=[],
    script:
        "../scripts/write_alleles.py"


rule write_edges:
    input:
        unpack(audit.in_part("write_edges", dataset=paths.DATASET, size_file=paths.SIZE)),
        summary=paths.SUMMARY,
        out_of_date=audit.trigger("write_edges"),
    output:
        table=paths.EDGE_TABLE,
        lines=paths.EDGE_MAP,
    log:
        "logs/{dataset}/{hypothesis}/write_edges.log",
    group:
        "summary"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=REQUESTS.memory(columns=40),
        runtime=minutes(20),
    params:
        code=audit.code("write_edges"),
        task=fit_task(),
        layers=hypothesis_layers,
    script:
        "../scripts/write_edges.py"
